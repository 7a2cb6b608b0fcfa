"""Drive Chromium with real mouse, touch and key events, through its DevTools protocol on a pair of pipes."""

import base64
import io
import json
import os
import shutil
import subprocess
from itertools import count

import numpy as np
from PIL import Image

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --force-color-profile=srgb --remote-debugging-pipe"
KEY_CODES = {"Enter": 13, "End": 35, "Home": 36, "ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40}
SHIFT = 8
UNTIL = """new Promise((resolve, reject) => {
  const end = Date.now() + 60000;
  const drawn = () => requestAnimationFrame(() => requestAnimationFrame(resolve));
  const look = () => (CONDITION) ? drawn() : Date.now() > end ? reject(Error("timed out")) : setTimeout(look, 10);
  look();
})"""
IDLE = "document.readyState == 'complete' && !document.querySelector('[aria-busy=true]')"


class Browser:
    def __init__(self, profile):
        sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []
        # Chromium reads commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", CHROMIUM, *FLAGS.split(), *sandbox]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen([*command, f"--user-data-dir={profile}"], **pipes)
        self.numbers, self.unread, self.session = count(1), b"", {}
        self.errors, self.requests = [], []
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Runtime", "Network", "Page"):
            self.send(f"{domain}.enable")

    def close(self):
        self.process.communicate(json.dumps({"id": 0, "method": "Browser.close"}).encode() + b"\0", timeout=60)

    def send(self, method, **parameters):
        message = {"id": next(self.numbers), "method": method, "params": parameters, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self._receive()).get("id") != message["id"]:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        while b"\0" not in self.unread:
            more = self.process.stdout.read1(1 << 20)
            assert more, "Chromium has ended"
            self.unread += more
        text, _, self.unread = self.unread.partition(b"\0")
        message = json.loads(text)
        if message.get("method") == "Runtime.exceptionThrown":
            self.errors.append(message["params"]["exceptionDetails"])
        if message.get("method") == "Network.requestWillBeSent":
            self.requests.append(message["params"]["request"]["url"])
        return message

    def open(self, page, width=1400, height=900):
        self.send("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.errors, self.requests = [], []
        self.send("Page.navigate", url=page.as_uri())
        self.wait()
        return self

    def evaluate(self, expression):
        answer = self.send("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, (answer, self.errors)
        return answer["result"].get("value")

    def wait(self, condition=IDLE):
        self.evaluate(UNTIL.replace("CONDITION", condition))
        assert not self.errors

    def all(self, selector, expression="node.textContent"):
        """The expression for each visible element."""
        nodes = f"[...document.querySelectorAll({json.dumps(selector)})].filter((node) => node.checkVisibility())"
        return self.evaluate(f"{nodes}.map((node) => {expression})")

    def one(self, selector, expression="node.textContent"):
        (value,) = self.all(selector, expression)
        return value

    def box(self, selector, index=0):
        return self.all(selector, "node.getBoundingClientRect().toJSON()")[index]

    def point(self, selector, across=0.5, down=0.5, index=0):
        box = self.box(selector, index)
        return box["x"] + across * box["width"], box["y"] + down * box["height"]

    def _mouse(self, kind, point, **more):
        self.send("Input.dispatchMouseEvent", type=kind, x=point[0], y=point[1], **more)

    def hover(self, point):
        self._mouse("mouseMoved", point)
        self.wait()

    def drag(self, start, end, clicks=1):
        self._mouse("mouseMoved", start)
        self._mouse("mousePressed", start, button="left", clickCount=clicks)
        if end != start:
            self._mouse("mouseMoved", end, button="left", buttons=1)
        self._mouse("mouseReleased", end, button="left", clickCount=clicks)
        self.wait()

    def click(self, selector, text=None):
        index = self.all(selector).index(text) if text else 0
        point = self.point(selector, index=index)
        self.drag(point, point)

    def wheel(self, point, turn, modifiers=0):
        self._mouse("mouseWheel", point, deltaX=0, deltaY=turn, modifiers=modifiers)
        self.wait()

    def touch(self, *moments):
        """Each moment gives every finger's point."""
        for number, points in enumerate([*moments, []]):
            kind = "touchEnd" if not points else "touchMove" if number else "touchStart"
            fingers = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(points)]
            self.send("Input.dispatchTouchEvent", type=kind, touchPoints=fingers)
        self.wait()

    def press(self, *keys, modifiers=0):
        for key in keys:
            text = {"text": key} if len(key) == 1 else {"text": "\r"} if key == "Enter" else {}
            event = {"key": key, "windowsVirtualKeyCode": KEY_CODES.get(key, 0), "modifiers": modifiers}
            self.send("Input.dispatchKeyEvent", type="keyDown", **event, **text)
            self.send("Input.dispatchKeyEvent", type="keyUp", **event)
            self.wait()

    def fill(self, selector, text):
        self.one(selector, "(node.focus(), node.select())")
        self.send("Input.insertText", text=str(text))
        self.press("Enter")
        self.one(selector, "node.blur()")

    def canvas(self, selector=".pane canvas", index=0):
        """Its pixels, as (y, x, RGBA)."""
        url = self.all(selector, "node.toDataURL()")[index]
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGBA"), int)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.send("Page.captureScreenshot")["data"]))
