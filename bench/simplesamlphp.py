"""Debian's SimpleSAMLphp as a whole identity provider, with its sessions in files and its code in OPcache."""

import json
import secrets
from pathlib import Path

from harness import configuration as files
from harness.browser import Browser
from harness.keys import key
from harness.machine import Process, free_port
from scene import CLAIMS, target, verify_page

HOME = "/usr/share/simplesamlphp"


def php(variable: str, value: object) -> str:
    return f"<?php ${variable} = json_decode(<<<'JSON'\n{json.dumps(value)}\nJSON, true);"


class SimpleSamlPhp:
    def __init__(self, folder: Path, pin: tuple[str, ...]) -> None:
        self.port = free_port()
        url, signer = f"http://127.0.0.1:{self.port}", key("Message")
        config = {
            "baseurlpath": f"{url}/",
            "certdir": str(signer.private_file.parent),
            "metadatadir": str(folder),
            "tempdir": str(folder),
            "secretsalt": secrets.token_hex(),
            "enable.saml20-idp": True,
            "module.enable": {"exampleauth": True, "core": True, "saml": True},
            "logging.handler": "errorlog",
            "session.phpsession.savepath": str(folder),
            "metadata.sources": [{"type": "flatfile"}],
        }
        hosted = {
            "host": "__DEFAULT__",
            "privatekey": signer.private_file.name,
            "certificate": signer.certificate_file.name,
            "auth": "users",
        }
        users = {
            "0": "exampleauth:UserPass",
            f"tester:{files.PASSWORD}": {name: [value] for name, value in CLAIMS.items()},
        }
        files.write(
            folder,
            {
                "config.php": php("config", config),
                "authsources.php": php("config", {"users": users}),
                "saml20-idp-hosted.php": php("metadata", {url: hosted}),
                "saml20-sp-remote.php": php("metadata", {files.APP: {"AssertionConsumerService": files.ACS}}),
            },
        )
        options = ["-d", "opcache.enable_cli=1", "-d", "opcache.validate_timestamps=0", "-d", "error_reporting=1"]
        self.process = Process(
            *pin,
            "php",
            *options,
            "-S",
            f"127.0.0.1:{self.port}",
            "-t",
            f"{HOME}/www",
            env={"SIMPLESAMLPHP_CONFIG_DIR": str(folder)},
        )
        self.process.wait_for_port(self.port)
        self.login = f"{url}/saml2/idp/SSOService.php?{target().partition('?')[2]}"
        self.browser = Browser(url)
        verify_page(self.browser.get(self.login).signed_in().text)

    def sign_on(self) -> None:
        assert "SAMLResponse" in self.browser.get(self.login).fields
