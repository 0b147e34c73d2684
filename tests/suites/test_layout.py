"""Modules depend one way, and each function links only what it uses."""

import graphlib
import re
import subprocess
from collections import defaultdict
from functools import cache

import pytest

from harness.aws import FUNCTIONS, WITH_JOURNEY
from harness.configuration import write
from harness.machine import BINARIES, ROOT, need

CRATES = [ROOT / "cli", *sorted((ROOT / "shared").iterdir())]


def expand(path):
    """`a::{b, c::{d, e}}` as each of its paths."""
    while group := re.search(r"([\w:]*)\{([^{}]*)\}", path):
        members = ",".join(group[1] + member.strip() for member in group[2].split(",") if member.strip())
        path = path[: group.start()] + members + path[group.end() :]
    return [member.split(" as ")[0].split("::") for member in path.split(",")]


def imports(source):
    """Which modules each module names. One inside a folder also stands for that folder."""
    files = {
        tuple(
            part for part in path.relative_to(source).with_suffix("").parts if part not in ("mod", "lib", "main")
        ): path
        for path in source.rglob("*.rs")
        if "tests" not in path.relative_to(source).parts
    }
    graph = defaultdict(set)
    for module, path in files.items():
        code = re.sub(r"//.*", "", path.read_text()).split("mod tests {")[0]
        if module:
            graph[module[:-1]].add(module)
        for written in re.findall(r"(?<=use )(?:crate|super)::[^;]*|\b(?:crate|super)(?:::\w+)+", code):
            for first, *rest in expand(written):
                target = () if first == "crate" else module[:-1]
                for name in rest:
                    if name == "super":
                        target = target[:-1]
                    elif (*target, name) in files:
                        target = (*target, name)
                    else:
                        break
                shared = next((n for n, (a, b) in enumerate(zip(module, target, strict=False)) if a != b), None)
                if shared is not None:
                    graph[module[: shared + 1]].add(target[: shared + 1])
                elif len(target) < len(module):
                    graph[module].add(target)
    return graph


@pytest.mark.parametrize("crate", CRATES, ids=lambda crate: crate.name)
def test_no_two_modules_import_each_other(crate):
    assert len(list(graphlib.TopologicalSorter(imports(crate / "src")).static_order())) > 1


@pytest.mark.parametrize(
    "files",
    [
        {"a.rs": "use crate::{b::{X, Y}, c};", "b.rs": "fn f() { crate::a::g() }"},
        {"a/mod.rs": "", "a/inner.rs": "use crate::b::X;", "b.rs": "use super::a::Y;"},
        {"a/mod.rs": "struct X;", "a/inner.rs": "use super::X;"},
    ],
)
def test_a_circle_of_modules_would_be_found(tmp_path, files):
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(imports(write(tmp_path, files | {"lib.rs": ""}))).prepare()


# Parts of symbol names, which the debug binaries keep.
@pytest.mark.parametrize(
    ("symbol", "users"),
    [
        ("aws_sdk_dynamodb", ["sso-login", "idp-initiated-login", "logout"]),
        ("argon2", ["sso-login", "idp-initiated-login", "logout"]),
        ("jsonwebtoken", ["sso-login", "idp-initiated-login", "logout"]),
        ("7sign_in8upstream", ["sso-login", "idp-initiated-login", "logout"]),
        ("verify_password", ["sso-login"]),
        ("7sign_in8id_token", ["sso-login"]),
        ("7handler5login", ["sso-login", "idp-initiated-login"]),
        ("7handler6logout", ["logout"]),
        ("12idp_metadata", ["metadata"]),
        ("aws_sdk_secretsmanager", ["sso-login", "idp-initiated-login", "metadata", "logout"]),
    ],
)
def test_code_is_linked_only_where_it_is_used(symbol, users):
    assert {name for name in FUNCTIONS if symbol in symbols(name)} == set(users)


@pytest.mark.parametrize("symbol", ["19saml_issuer_journey", "aws_sdk_sesv2", "aws_sdk_sns", "lettre", "fancy_regex"])
def test_only_the_journey_function_links_the_engine(symbol):
    assert [name for name in WITH_JOURNEY if symbol in symbols(name)] == ["journey"]
    assert "sqlite3_open" not in symbols("journey")


@cache
def symbols(name):
    return subprocess.run([need("nm"), BINARIES / name], capture_output=True, text=True, check=True, timeout=60).stdout
