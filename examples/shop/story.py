"""Start Sayso and the shop on loopback, and play a customer through one order. Nothing is left behind."""

import logging
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
from shop import USER, create_shop
from werkzeug.serving import make_server

from pep import Client, Envelope

POLICIES = Path(__file__).parents[2] / "policies" / "shop"
SAYSO = (sys.executable, "-m", "pep")
CLAIRE = {
    "name": "Claire Fontaine",
    "address": "12 rue des Lilas, Lyon",
    "tel": "+33 4 00 00 00 00",
    "card_number": "4000 0000 0000 0002",
    "birth_date": "1984-05-17",
}


def main(folder: Path) -> None:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SAYSO_")}
    environment |= {"SAYSO_HOME": str(folder / "home"), "SAYSO_SWEEP_SECONDS": "1"}

    def sayso(*arguments: object) -> str:
        command = [*SAYSO, *map(str, arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)  # noqa: S603
        return done.stdout.strip() if done.returncode == 0 else sys.exit(done.stderr)

    sayso("init", "--policies", POLICIES)
    key, orders = folder / "shop.key", dict[str, Envelope]()
    public_key = sayso("envelope", "keygen", key)
    with serving(environment) as url, Client(url, sayso("token", "--user", USER)) as client:
        shop = make_server("127.0.0.1", 0, create_shop(client, key, orders), threaded=True)
        threading.Thread(target=shop.serve_forever, daemon=True).start()
        shop_url = f"http://127.0.0.1:{shop.server_port}"

        admin = caller(url, sayso("token", "--admin"))
        registration = {"user": USER, "name": "Corner Books", "groups": ["e-commerce"], "assurance": 2}
        addresses = {"webhook": f"{shop_url}/events", "return_url": f"{shop_url}/return"}
        admin("POST", "/v1/services", **registration, **addresses, key=public_key)
        policy = (POLICIES / "subjects" / "claire.xml").read_text()
        admin("POST", "/v1/subjects", subject="claire", attributes=CLAIRE, policy=policy)

        with httpx.Client(base_url=shop_url, trust_env=False, timeout=60) as browser:
            order(browser, caller(url, sayso("token", "--subject", "claire")), orders)


def order(browser: httpx.Client, claire: Callable[..., Any], orders: dict[str, Envelope]) -> None:
    """Claire calls the API here, where a person would use the portal's pages."""
    link = browser.post("/checkout").headers["Location"]
    path = f"/v1/me/requests/{link.rpartition('/')[2]}"
    shown = claire("GET", path)
    print(f"1. {shown['service']['name']} asks for {', '.join(want['attribute'] for want in shown['wants'])}.")

    claire("POST", f"{path}/card", card=shown["preselected"])
    browser.get("/return")
    shown = claire("GET", path)
    print("2. Claire chooses a card, and the shop takes these counterproposals:")
    for claim, want in zip(shown["claims"], shown["wants"], strict=True):
        if claim["status"] == "countered":
            print(f"   {want['attribute']} for {want['retention']} -> {claim['attribute']} for {claim['retention']}")

    consent = claire("POST", f"{path}/accept", always=True)["consent"]
    asked = [claim["attribute"] for claim in shown["claims"] if claim["status"] == "ask"]
    print(f"3. She is asked about {', '.join(asked)}, and says yes from now on.")

    envelope = orders[browser.get("/return").json()["transaction"]]
    print(f"4. The shop, which knows her as {envelope.sub}, opens its envelope:")
    for item in envelope.items:
        print(f"   {item.attribute} = {item.value} ({item.purpose}; {' '.join(item.recipient)}; {item.retention})")

    claire("DELETE", f"/v1/me/consents/{consent}")
    wait_until(lambda: not orders, "the shop was not told of the withdrawal")
    print("5. She withdraws her consent. The shop is told by its webhook, and forgets her.")


def caller(url: str, token: str) -> Callable[..., Any]:
    def call(method: str, path: str, **body: object) -> Any:
        headers = {"Authorization": f"Bearer {token}"}
        response = httpx.request(method, url + path, json=body or None, headers=headers, trust_env=False, timeout=60)
        return response.raise_for_status().json()

    return call


@contextmanager
def serving(environment: dict[str, str]) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"

    def is_up() -> bool:
        with suppress(httpx.TransportError):
            return httpx.get(f"{url}/healthz", trust_env=False).is_success
        return False

    command = [*SAYSO, "serve", "--port", str(port)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:  # noqa: S603
        try:
            wait_until(is_up, "Sayso did not start")
            yield url
        finally:
            server.terminate()


def wait_until(holds: Callable[[], bool], otherwise: str) -> None:
    deadline = time.monotonic() + 120
    while not holds():
        if time.monotonic() > deadline:
            sys.exit(otherwise)
        time.sleep(0.1)


if __name__ == "__main__":
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
