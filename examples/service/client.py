"""Drives `gyre serve` with nothing but the standard library. Usage: client.py [URL]"""
import json
import os
import sys
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

BASE = (sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8642") + "/v1"
HEADERS = {"Content-Type": "application/json", "Authorization": f"Bearer {os.environ.get('GYRE_TOKEN', '')}"}


def call(path, body=None):
    try:
        return urlopen(Request(BASE + path, body and json.dumps(body).encode(), HEADERS))
    except HTTPError as refusal:
        # A proxy in front of the service refuses in a format of its own.
        is_json = refusal.headers.get_content_type() == "application/json"
        sys.exit(json.load(refusal)["error"] if is_json else f"{BASE + path}: {refusal}")
    except URLError as failure:
        sys.exit(f"No service at {BASE} ({failure.reason}). Start one with `npx gyre serve`.")


experiment = {"extends": "sakov2008-l96", "cycles": 200, "burnIn": 50, "method": {"name": "letkf", "members": 8}}
job = "/jobs/" + json.load(call("/runs", {"title": "From Python", "experiment": experiment}))["id"]

# The stream ends when the job does.
for line in call(job + "/events"):
    key, _, value = line.decode().strip().partition(": ")
    if key == "event":
        event = value
    elif key == "data" and event == "cycle" and (scores := json.loads(value))["cycle"] % 50 == 0:
        print(f"cycle {scores['cycle']}: error {scores['rmse']['analysis']:.3f}")

ended = json.load(call(job))
if ended["status"] != "succeeded":
    sys.exit(ended.get("error", ended["status"]))
estimate = json.load(call(job + "/fields/x_analysis"))
print(f"mean error {ended['result']['rmse']['analysis']:.3f}; the last estimate has {len(estimate['values'])} values")
