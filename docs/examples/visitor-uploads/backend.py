"""A site whose visitors upload straight to Carport. See docs/guides/visitor-uploads.md."""
import base64
import hashlib
import hmac
import json
import os
import secrets
import time
import urllib.error
import urllib.request
from http.cookies import SimpleCookie
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

SERVICE = os.environ.get("CARPORT_SERVICE", "http://127.0.0.1:8787")
TOKEN = os.environ["CARPORT_TOKEN"]
WEBHOOK_KEY = base64.b64decode(os.environ["CARPORT_WEBHOOK_SECRET"].removeprefix("whsec_"))
PAGE = Path(__file__).with_name("page.html").read_bytes()

sessions = {}  # A real site has accounts, and keeps these two in its database.
handled = set()


def carport(path, **fields):
    headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
    request = urllib.request.Request(f"{SERVICE}/api/{path}", json.dumps(fields).encode(), headers)
    with urllib.request.urlopen(request, timeout=30) as response:
        return json.load(response)


def is_signed(headers, body):
    """Verifies a delivery as Standard Webhooks describes, and refuses one that is older than five minutes."""
    timestamp = headers.get("webhook-timestamp", "")
    if not timestamp.isdecimal() or len(timestamp) > 12 or abs(time.time() - int(timestamp)) > 300:
        return False
    signed = f"{headers.get('webhook-id')}.{timestamp}.".encode() + body
    expected = b"v1," + base64.b64encode(hmac.digest(WEBHOOK_KEY, signed, hashlib.sha256))
    return any(hmac.compare_digest(expected, given.encode()) for given in headers.get("webhook-signature", "").split())


class Site(BaseHTTPRequestHandler):
    def answer(self, status, body, content_type="application/json", cookie=None):
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(data)))
        if cookie:
            self.send_header("Set-Cookie", f"session={cookie}; HttpOnly; SameSite=Strict")
        self.end_headers()
        self.wfile.write(data)

    def user(self):
        cookie = SimpleCookie(self.headers.get("Cookie", "")).get("session")
        return cookie and sessions.get(cookie.value)

    def do_GET(self):
        if self.path != "/":
            return self.answer(404, {"message": "Not found."})
        session = None if self.user() else secrets.token_urlsafe()
        if session:
            sessions[session] = secrets.token_hex(4)
        self.answer(200, PAGE, "text/html; charset=utf-8", session)

    def do_POST(self):
        if self.path == "/webhook":
            return self.webhook()
        user = self.user()
        if not user:
            return self.answer(403, {"message": "Load the page again."})
        try:
            if self.path == "/token":
                made = carport("tokens", can=["store/add"], budget=10_000_000, meta={"user": user}, lifetime=600)
                return self.answer(200, {"service": SERVICE, "token": made["token"]})
            if self.path == "/files":
                items = carport("store/list", meta={"user": user})["items"]
                return self.answer(200, [item.get("name", item["link"]) for item in items if item["status"] == "ok"])
            self.answer(404, {"message": "Not found."})
        except urllib.error.URLError as error:
            self.log_error("Carport: %s", error)
            self.answer(502, {"message": "The storage is not available."})

    def webhook(self):
        length = self.headers.get("Content-Length", "")
        body = self.rfile.read(min(int(length), 65536)) if length.isdecimal() else b""
        if not is_signed(self.headers, body):
            return self.answer(401, {"message": "The signature is wrong."})
        event = json.loads(body)
        # An event may be delivered more than once.
        if event["id"] not in handled and event["type"] == "item.added" and "user" in event.get("meta", {}):
            handled.add(event["id"])
            print(f"User {event['meta']['user']!r} uploaded {event.get('name')!r}: {event['link']}", flush=True)
        self.answer(200, {})


server = ThreadingHTTPServer(("127.0.0.1", int(os.environ.get("PORT", 3000))), Site)
print(f"Open http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
