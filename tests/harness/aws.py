"""moto, behind a proxy that records each call, applies the template's roles, and can fail."""

import http.client
import json
import re
import sys
import threading
import time
from collections import namedtuple
from pathlib import Path

import boto3
from botocore.config import Config

from . import template
from .machine import Process, WebServer, free_port

Call = namedtuple("Call", "function action secret body")
SERVICES = {"DynamoDB_20120810": "dynamodb", "secretsmanager": "secretsmanager"}
FUNCTIONS = ["sso-login", "idp-initiated-login", "metadata", "logout", "journey"]


def credentials(endpoint, caller="operator"):
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": caller,
        "AWS_SECRET_ACCESS_KEY": "unused",
    }


class Moto:
    def __init__(self):
        self.port = free_port()
        self.process = Process(Path(sys.executable).with_name("moto_server"), "-H", "127.0.0.1", "-p", self.port)
        self.process.wait_for_port(self.port)
        self.url = f"http://127.0.0.1:{self.port}"
        session = boto3.Session("operator", "unused", region_name="us-east-1")
        self.secrets, self.dynamodb = (
            session.client(name, endpoint_url=self.url, config=Config(proxies={}))
            for name in ("secretsmanager", "dynamodb")
        )

    def create_table(self, name):
        table = template.source()["Resources"]["Table"]["Properties"]
        shape = json.loads(
            json.dumps({part: table[part] for part in ("BillingMode", "AttributeDefinitions", "KeySchema")})
        )
        self.dynamodb.create_table(TableName=name, **shape)

    def stop(self):
        self.process.stop()


class Proxy:
    """`faults` maps a service to "down", "slow", "throttling" or "lost answer". `before` sees each call first."""

    def __init__(self, moto):
        self.moto, self.calls, self.faults, self.before = moto, [], {}, lambda call: None
        self.denied = []
        # moto's conditional writes are not atomic, and DynamoDB's are.
        self.one_at_a_time = threading.Lock()
        self.server = WebServer(self.answer)
        self.url = self.server.url

    def answer(self, request):
        target, operation = request.headers["X-Amz-Target"].split(".")
        service, body = SERVICES[target], json.loads(request.body)
        caller = re.search(r"Credential=([^/]+)", request.headers["Authorization"])[1]
        call = Call(caller, f"{service}:{operation}", body.get("SecretId", "").partition("/")[2] or None, body)
        self.calls.append(call)
        self.before(call)
        if caller in FUNCTIONS and not template.allows(caller, call.action, call.secret):
            self.denied.append(call[:3])
            return self.error("AccessDeniedException")
        fault = self.faults.get(service)
        if fault == "slow":
            time.sleep(12)
        if fault in ("down", "slow"):
            return None
        if fault == "throttling":
            return self.error("ThrottlingException")
        answer = self.forward(request)
        if fault == "lost answer" and operation == "PutItem":
            del self.faults[service]
            return None
        return answer

    def forward(self, request):
        with self.one_at_a_time:
            connection = http.client.HTTPConnection("127.0.0.1", self.moto.port)
            connection.request("POST", "/", request.body, dict(request.headers))
            response = connection.getresponse()
            return response.status, {"Content-Type": "application/x-amz-json-1.0"}, response.read()

    @staticmethod
    def error(code):
        return 400, {"Content-Type": "application/x-amz-json-1.0"}, json.dumps({"__type": code, "message": code})

    def stop(self):
        self.server.stop()
