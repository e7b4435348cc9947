"""A tab of the editor without a browser: it asks the server as the page does."""

import time

from launch.editor.server import create_app

PORT, TOKEN = 8765, "0123456789abcdef" * 3
OWN = f"http://127.0.0.1:{PORT}"


class Tab:
    """`state` is what the tab last heard of its piece. By default that is the piece that was last worked on."""

    def __init__(self, session, work=None, **options):
        self.session, self.client = session, create_app(session, PORT, TOKEN, **options).test_client()
        self.client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {TOKEN}"
        self.state = self.get("/api/state", query_string={"work": work}).json

    @property
    def work(self):
        return self.state["work"]

    @property
    def version(self):
        return self.state["version"]

    def get(self, path, **options):
        return self.client.get(path, base_url=OWN, **options)

    def refresh(self):
        self.state = self.get("/api/state", query_string={"work": self.work}).json

    def post(self, action, **fields):
        body = {"work": self.work, "seen": self.version["id"]} | fields
        return self._heard(self.client.post(f"/api/{action}", base_url=OWN, json=body))

    def do(self, action, **fields):
        answer = self.post(action, **fields)
        assert answer.status_code == 200, answer.json

    def upload(self, name, data, **query):
        options = {"query_string": {"name": name} | query, "content_type": "application/octet-stream"}
        return self._heard(self.client.post("/api/upload", base_url=OWN, data=data, **options))

    def start(self, takes=2, take="", label="Vary", **flags):
        return self.post("step", take=take, label=label, target=label, flags=flags, takes=takes)

    def compose(self, takes=2, **flags):
        return self.post("compose", label="Compose", flags=flags, takes=takes)

    def finished(self):
        """Waits for the end of the job, and returns it."""
        deadline = time.monotonic() + 600
        while not self.state["job"]["isOver"]:
            assert time.monotonic() < deadline
            time.sleep(0.002)
            self.refresh()
        return self.state["job"]

    def change(self, note, **changes):
        old = self.view()["notes"][note]
        fields = {"pitch": old["pitch"], "start": old["tick"], "end": old["endTick"]} | changes
        return self.post("change_note", note=note, **fields)

    def view(self, query=""):
        return self.get(f"/api/versions/{self.version['id']}/view{query}").json

    def pitches(self):
        return [note["pitch"] for note in self.view()["notes"]]

    def _heard(self, answer):
        if "version" in answer.json:
            self.state = answer.json
        return answer
