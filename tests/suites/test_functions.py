"""The function binaries: start-up, their calls to AWS, and what they do when AWS does not answer."""

import json
import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from harness import template
from harness.aws import FUNCTIONS, Proxy, credentials
from harness.configuration import ACS, APP, CLAIMS, accounts, manifest, policy
from harness.keys import key
from harness.machine import ROOT, cli, wait_for
from harness.messages import authn_request, logout_request, redirect_url
from harness.provider import Provider
from harness.stack import http_event

OTHER = "https://other.example"
ALL_KEYS = {"SamlAssertionSigning": "Assertion", "MetadataSigning": "Metadata", "SamlAssertionDecryption": "Decryption"}
DOCUMENTED = re.findall(r"\| `(\S+)` \| `(\S+)` \| (\d+) \| `(.+)` \|", (ROOT / "events/README.md").read_text())


def test_dynamodb_keeps_the_store_contract(moto, running):
    moto.create_table("contract"), moto.create_table("contract-users", "UsersTable")
    command = ["cargo", "test", "--workspace", "--lib", "--locked", "--", "--ignored", "dynamodb_keeps_the_contract"]
    env = os.environ | credentials(moto.url) | {"SAML_ISSUER_TABLE": "contract", "AWS_ENDPOINT_URL_DYNAMODB": ""}
    env |= {"SAML_ISSUER_USERS_TABLE": "contract-users", "AWS_ENDPOINT_URL": running(Proxy(moto)).url}
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0 and "2 passed" in done.stdout, done.stdout + done.stderr


def test_every_event_gives_its_documented_answer(deploy):
    assert {name for name, *_ in DOCUMENTED} == {path.name for path in (ROOT / "events").glob("*.json")}
    stack = deploy(stored={"SamlSigning": key("Message").pem})
    shutil.rmtree(stack.config)
    shutil.copytree(ROOT / "config", stack.config)
    for name, function, status, expected in DOCUMENTED:
        event = json.loads((ROOT / "events" / name).read_text())
        assert template.routes()[event["routeKey"]] == function
        invoked = json.loads(cli("invoke", function, "--event", f"events/{name}", cwd=ROOT).stdout)
        for answer in (stack.function(function).invoke(event), invoked):
            assert answer["statusCode"] == int(status) and expected in answer["body"] + answer["headers"].get(
                "location", ""
            ), name


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("Message", None, "does not exist"),
        ("Message", key("Message").private_pem + key("Assertion").certificate_pem, "does not match"),
        ("Message", key("Message").certificate_pem, "no private key"),
        ("SessionEncryption", "too short", "32 or more"),
    ],
    ids=["missing", "mismatched", "public", "short"],
)
def test_a_bad_key_fails_start_up_with_the_secrets_name(deploy, name, text, cause):
    stack = deploy(stored={name: text})
    for function in [
        function for function in FUNCTIONS if template.allows(function, "secretsmanager:GetSecretValue", name)
    ]:
        process = stack.function(function).process
        assert process.child.wait(30) == 1
        assert f"{stack.prefix}/{name}" in process.output and cause in process.output and "MII" not in process.output


def test_each_function_reads_the_keys_it_needs_once(deploy):
    stack = deploy({"policies/main.xml": policy(keys=ALL_KEYS, settings={"IdpInitiatedProfileEnabled": True})})
    for _ in range(2):
        browser = stack.browser()
        stack.metadata(), stack.login(browser=browser), browser.get(f"{stack.endpoint('idp')}?EntityId={APP}")
        browser.get(stack.endpoint("logout")).submit()
    assert {
        name: sorted(call.secret for call in stack.proxy.calls if call.function == name and call.secret)
        for name in FUNCTIONS
    } == {
        "sso-login": ["Assertion", "Decryption", "Message", "SessionEncryption"],
        "idp-initiated-login": ["Assertion", "Message", "SessionEncryption"],
        "metadata": ["Assertion", "Decryption", "Message", "Metadata"],
        "logout": ["Decryption", "Message", "SessionEncryption"],
    }


def test_a_warm_login_is_one_read_and_at_most_one_write_in_any_process(deploy):
    stack = deploy({"apps/other.json": manifest(OTHER)})
    browser = stack.browser()
    stack.login(browser=browser)
    stack.go_cold()
    assert browser.get(stack.login_url()).target == ACS
    for expected in (["dynamodb:GetItem", "dynamodb:PutItem"], ["dynamodb:GetItem"]):
        stack.proxy.calls.clear()
        assert browser.get(stack.login_url(OTHER)).message.name_id == CLAIMS["objectId"]
        assert [call.action for call in stack.proxy.calls] == expected and stack.proxy.calls[0].body["ConsistentRead"]


def test_each_role_allows_exactly_what_its_function_calls(deploy, running):
    provider = running(Provider())
    files = {
        "issuer.toml": provider.settings,
        "apps/app.json": manifest(nameId={"format": "persistent"}, settings={"IdpInitiatedProfileEnabled": True}),
    }
    stack = deploy(files, {"UpstreamClientSecret": Provider.client_secret, "PairwiseIdentifier": "p" * 32})
    provider.start(stack.url)
    browser, url = stack.browser(provider.url), f"{stack.endpoint('idp')}?EntityId={APP}"
    stack.metadata(), browser.get(url).signed_in(), browser.get(url)
    browser.get(stack.endpoint("logout")).submit(follow=False)
    assert [f for f in FUNCTIONS if template.allows(f, "secretsmanager:GetSecretValue", "CognitoClientSecret")] == [
        "sso-login"
    ]
    shared = ["SessionEncryption", "PairwiseIdentifier", "UpstreamClientSecret", "Message.retired-0123"]
    for function in FUNCTIONS:
        calls = [call for call in stack.proxy.calls if call.function == function]
        granted = {
            action
            for s in template.statements(function)
            if s["Effect"] == "Allow"
            for action in template.listed(s["Action"])
        }
        assert granted == {call.action for call in calls} | {"logs:CreateLogStream", "logs:PutLogEvents"}, function
        assert {name for name in shared if template.allows(function, "secretsmanager:GetSecretValue", name)} == {
            c.secret for c in calls
        } & set(shared)
    assert not any(
        action.startswith("dynamodb")
        for s in template.statements("metadata")
        for action in template.listed(s["Action"])
    )


def test_the_table_holds_nothing_readable_and_nothing_movable(deploy):
    stack = deploy({"accounts.toml": accounts({"tester": CLAIMS, "other": {"objectId": "id-of-other"}})})
    browsers = {name: stack.browser() for name in ("tester", "other")}
    for name, browser in browsers.items():
        stack.login(user=name, browser=browser)
    first, second = stack.items()
    hidden = ["tester", APP, *(cookie.value for cookie in browsers["tester"].cookies)]
    assert [text for text in hidden if text in repr([first, second])] == []
    for item, other in ((first, second), (second, first)):
        stack.moto.dynamodb.put_item(TableName=stack.prefix, Item=item | {"sealed": other["sealed"]})
    assert all(browser.get(stack.login_url()).asks_for_password for browser in browsers.values())


@pytest.mark.parametrize("fault", ["down", "slow", "throttling"])
def test_a_dynamodb_outage_lets_nobody_in_and_passes(deploy, fault):
    stack = deploy()
    browser = stack.browser()
    form = stack.browser().get(stack.login_url())
    stack.login(browser=browser)
    stack.proxy.faults["dynamodb"] = fault
    for page in (
        browser.get(stack.login_url()),
        form.signed_in(),
        browser.get(redirect_url(stack.endpoint("logout"), logout_request(APP, "x"))),
    ):
        page.assert_refused(503, "temporarily unavailable")
    assert "IDPSSODescriptor" in stack.metadata()
    assert [(line["event"], line["Outages"]) for line in stack.audit() if line["event"] != "sign_in"] == [
        ("outage", 1)
    ] * 3
    stack.proxy.faults.clear()
    assert browser.get(stack.login_url()).target == form.signed_in().target == ACS


def test_a_write_whose_answer_is_lost_is_retried(deploy):
    stack = deploy()
    stack.proxy.faults["dynamodb"] = "lost answer"
    assert stack.login().target == ACS and not stack.proxy.faults


@pytest.mark.parametrize("fault", ["down", "slow", "throttling"])
def test_a_secrets_manager_outage(deploy, fault):
    stack = deploy(env={"SAML_ISSUER_KEY_REFRESH_SECONDS": "1"})
    browser = stack.browser()
    stack.login(browser=browser)
    stack.proxy.faults["secretsmanager"] = fault

    def has_tried_a_refresh():
        assert browser.get(stack.login_url()).message.verifies(key("Message"))
        return "the last good value stays in use" in stack.output

    wait_for(has_tried_a_refresh, "a refresh")
    stack.browser().get(stack.endpoint("metadata")).assert_refused(503, "temporarily unavailable")
    stack.proxy.faults.clear()
    wait_for(lambda: "IDPSSODescriptor" in stack.metadata(), "recovery")


def test_a_login_that_races_a_logout_does_not_bring_the_session_back(deploy):
    stack = deploy({"apps/other.json": manifest(OTHER)})
    browser = stack.browser()
    stack.login(browser=browser)
    tab, writing, logged_out = browser.copy(), Event(), Event()
    question = browser.get(stack.endpoint("logout"))
    stack.proxy.before = lambda call: (
        call[:2] == ("sso-login", "dynamodb:PutItem") and (writing.set(), logged_out.wait(10))
    )
    with ThreadPoolExecutor() as pool:
        racing = pool.submit(tab.get, stack.login_url(OTHER))
        assert writing.wait(30)
        assert "signed out" in question.submit().text
        logged_out.set()
        assert racing.result().asks_for_password
    assert not [item for item in stack.items() if item["pk"]["S"].startswith("session")]
    assert [line["event"] for line in stack.audit()] == ["sign_in", "logout"]


def test_payload_details(deploy):
    stack = deploy(
        {"apps/app.json": manifest(settings={"AuthnRequestsSigned": True})},
        env={"SAML_ISSUER_BASE_URL": "https://api.example.com/prod"},
    )
    function, path = stack.function("sso-login"), "/tenant/main/samlp/sso/login"
    request = authn_request(Destination=f"https://api.example.com/prod{path}")
    for prefix, stage in [("/prod", "prod"), ("", "$default"), ("/live", "live")]:
        answer = function.invoke(
            http_event("GET", redirect_url(prefix + path, request, "a b+c", key("application")), stage=stage)
        )
        assert answer["statusCode"] == 200 and len(answer["cookies"]) == 1 and "set-cookie" not in answer["headers"]
    assert function.invoke(http_event("GET", f'{path}?SAMLRequest=<"é >'))["statusCode"] == 400
    failure = function.invoke({"version": "1.0", "body": "password=hunter2"}, expect="error")
    assert "payload format 2.0" in failure["errorMessage"] and "hunter2" not in stack.output


def test_metrics_and_the_certificate_alarm(deploy):
    stack = deploy(
        {"policies/main.xml": policy(keys={"SamlAssertionSigning": "Soon"})}, {"Soon": key("soon", days=10).pem}
    )
    stack.login()
    schedule = template.source()["Resources"]["MetadataFunction"]["Properties"]["Events"]["ReportCertificates"][
        "Properties"
    ]
    stack.function("metadata").invoke(json.loads(schedule["Input"]))
    metrics = {}
    for line in stack.audit():
        (directive,) = line["_aws"]["CloudWatchMetrics"]
        (metric,), (dimensions,) = directive["Metrics"], directive["Dimensions"]
        metrics[directive["Namespace"], metric["Name"], *dimensions] = (line[metric["Name"]], line[dimensions[0]])
    alarm = template.source()["Resources"]["CertificateAlarm"]["Properties"]
    watched = (alarm["Namespace"], alarm["MetricName"], alarm["Dimensions"][0]["Name"])
    assert metrics == {("SamlIssuer", "SignIns", "Deployment"): (1, stack.prefix), watched: (9, stack.prefix)}


def test_a_logout_that_fails_halfway_can_be_repeated(deploy):
    stack = deploy({"apps/other.json": manifest(OTHER)})
    browser = stack.browser()
    stack.login(browser=browser), stack.login(OTHER, browser=browser)
    stack.proxy.before = lambda call: call.action.endswith("DeleteItem") and stack.proxy.faults.update(dynamodb="down")
    url = redirect_url(stack.endpoint("logout"), logout_request(APP, CLAIMS["objectId"]))
    browser.get(url).assert_refused(503, "temporarily unavailable")
    stack.proxy.before, stack.proxy.faults = lambda call: None, {}
    copied = browser.copy()
    assert "partly signed out" in browser.get(url).text and copied.get(stack.login_url()).asks_for_password


def test_a_user_who_was_disabled_for_one_deployment_signs_in_again(deploy):
    stack = deploy()
    browser = stack.browser()
    stack.login(browser=browser)
    for text in (accounts() + "disabled = true\n", accounts()):
        (stack.config / "accounts.toml").write_text(text)
        stack.go_cold()
        assert stack.browser().get(stack.login_url()).asks_for_password
    assert browser.get(stack.login_url()).asks_for_password


def test_the_stacks_variables_name_the_upstream(deploy, running):
    provider = running(Provider())
    variables = {"ISSUER": provider.url, "CLIENT_ID": "issuer", "COGNITO": "true", "AUTHN_CONTEXT": "urn:stated"}
    env = {f"SAML_ISSUER_UPSTREAM_{name}": value for name, value in variables.items()}
    files = {"issuer.toml": 'upstream.claims.objectId = ["old_id", "sub"]'}
    stack = deploy(files, {"CognitoClientSecret": Provider.client_secret}, env)
    source = template.source()
    functions = [source["Globals"]["Function"], source["Resources"]["JourneyFunction"]["Properties"]]
    assert set(stack.env) == {name for function in functions for name in function["Environment"]["Variables"]}
    provider.start(stack.url)
    response = stack.login(user="migrated", browser=stack.browser(provider.url)).message
    assert (response.name_id, response.one("//saml:AuthnContextClassRef")) == ("b2c-object-id", "urn:stated")
    assert "applies only where the stack names one" in cli("check", "--config", stack.config).stdout
