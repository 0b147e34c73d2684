"""Ten times the claims, applications and sessions."""

import statistics
from collections.abc import Iterator
from typing import Any

from harness.configuration import accounts, manifest, metadata
from scene import CLAIMS, Row, Scene, ms, policy, verify_page


def run(scene: Scene) -> Iterator[Row]:
    few, many = (with_claims(scene, count) for count in (100, 1000))
    yield growth("100 to 1,000 claims: a login", few["seconds"]["login"], many["seconds"]["login"])
    yield growth("100 to 1,000 claims: load time", few["load_seconds"], many["load_seconds"])

    apart, shared = (with_long_lists(scene, name) for name in ("roles", "groups"))
    yield against("Two claims of 8,000 values under one name, against two names", apart, shared)
    sound, broken = (with_manifests(scene, policy_id) for policy_id in ("main", "missing"))
    yield against("Loading 5,000 manifests that name a missing policy, against sound ones", sound, broken)

    few, many = (
        sorted(
            (scene.in_process(applications(count), {}, rounds=1000) for _ in range(3)),
            key=lambda result: result["load_seconds"],
        )[1]
        for count in (1000, 10_000)
    )
    yield growth("1,000 to 10,000 applications: load time", few["load_seconds"], many["load_seconds"])
    yield growth("1,000 to 10,000 applications: memory", few["load_bytes"], many["load_bytes"])
    yield lookup("1,000 to 10,000 applications", few, many)

    # Rolling sessions would be written back in the larger run only, which takes over a minute to fill.
    absolute = {"policies/main.xml": policy("main", behaviors="<SessionExpiryType>Absolute</SessionExpiryType>")}
    few, many = (scene.in_process(absolute, {}, sessions=count) for count in (10_000, 100_000))
    yield growth("10,000 to 100,000 sessions: memory", few["session_bytes"], many["session_bytes"])
    yield lookup("10,000 to 100,000 sessions", few, many)


def with_claims(scene: Scene, count: int) -> Any:
    claims = CLAIMS | {f"claim{number}": f"value {number}" for number in range(count - len(CLAIMS))}
    result = scene.in_process(
        {"policies/main.xml": policy("main", claims), "accounts.toml": accounts({"tester": claims})}, {}, rounds=500
    )
    verify_page(result["samples"]["login"], claims)
    return result


def with_long_lists(scene: Scene, second_name: str) -> float:
    lists = {claim: [f"{claim}{number}" for number in range(8000)] for claim in ("groups", "roles")}
    text = policy("main", CLAIMS | dict.fromkeys(lists, "")).replace(
        '"roles"', f'"roles" PartnerClaimType="{second_name}"'
    )
    files = {"policies/main.xml": text, "accounts.toml": accounts({"tester": CLAIMS | lists})}
    return float(scene.in_process(files, {}, rounds=21)["seconds"]["login"])


def with_manifests(scene: Scene, policy_id: str) -> float:
    """Each has metadata beside it, which a broken manifest must find and refuse."""
    files = {f"apps/{n}.json": manifest(f"https://app{n}.example", policies=[policy_id]) for n in range(5000)}
    files |= {f"apps/{n}.xml": metadata(f"https://app{n}.example") for n in range(5000)}
    return float(statistics.median(scene.in_process(files, {}, rounds=1)["load_seconds"] for _ in range(3)))


def against(measure: str, usual: float, awkward: float) -> Row:
    return Row(measure, f"{ms(awkward)} against {ms(usual)}, {awkward / usual:.1f} ×")


def applications(count: int) -> dict[str, str]:
    """Each has a manifest, and metadata with a certificate."""
    writers = {"json": manifest, "xml": metadata}
    return {
        f"apps/{n}.{end}": write(f"https://app{n}.example") for n in range(count - 1) for end, write in writers.items()
    }


def growth(measure: str, few: float, many: float) -> Row:
    shown = [f"{value / 1e6:.1f} MB" if isinstance(value, int) else ms(value) for value in (few, many)]
    return Row(measure, f"{shown[0]} to {shown[1]}, {many / few:.1f} ×")


def lookup(measure: str, few: Any, many: Any) -> Row:
    verify_page(many["samples"]["login"])
    before, after = (result["seconds"]["login"] / result["seconds"]["bare"] for result in (few, many))
    return Row(f"{measure}: a login", f"{before:.2f} to {after:.2f} × bare")
