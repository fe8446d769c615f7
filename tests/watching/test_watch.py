import http.client
import json
import os
import queue
import re
import shutil
import signal
import socket
import subprocess
import threading

import pytest
from support import RELSPEC, cli

from relspec.diagnostics.progress import listening
from relspec.files.disk import Disk
from relspec.model.build import build_model
from relspec.pipeline import run_model
from relspec.watching.saves import SaveWatcher, Superseded, WatchedDisk

MODEL = """model "Valve train" { draws = 20_000 }
import "parts/parts.rel"
system s = series(valve, pump)
test s { trials = 20, failures = 1 }
tests "log.csv"
require s >= 0.8
"""
# In seconds: the first run on a machine compiles its kernels.
PATIENCE = 120
PARTS = "component valve, pump\ntest pump { trials = 60, failures = 0 }\n"
PLAN = "campaign more for s { reliability = 0.95, costs = { valve = 1, pump = 2 } }\n"


def log(failures):
    return f"item,trials,failures\nvalve,60,{failures}\n"


class Watching:
    def __init__(self, *options):
        self.process = subprocess.Popen(
            [*RELSPEC, "watch", "m.rel", *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            # A shell that runs the tests in the background makes its children ignore interrupts.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.out, self.err = queue.Queue(), queue.Queue()
        for stream, lines in ((self.process.stdout, self.out), (self.process.stderr, self.err)):
            threading.Thread(target=lambda a=stream, b=lines: [b.put(line) for line in a], daemon=True).start()

    def until(self, words, lines=None):
        """All that is printed up to the line that has these words."""
        text = ""
        while words not in text:
            text += (lines or self.out).get(timeout=PATIENCE)
        return text

    def result(self):
        return json.loads(self.out.get(timeout=PATIENCE))


@pytest.fixture
def watch(folder):
    (folder / "parts").mkdir()
    for name, text in {"m.rel": MODEL, "parts/parts.rel": PARTS, "log.csv": log(0)}.items():
        (folder / name).write_text(text)
    started = []
    yield lambda *options: started.append(Watching(*options)) or started[-1]
    for each in started:
        each.process.kill()
        each.process.wait()


def save_by_renaming(path, text):
    path.with_suffix(".new").write_text(text)
    path.with_suffix(".new").replace(path)


def save_after_moving_away(path, text):
    path.rename(path.with_suffix(".old"))
    path.write_text(text)


def test_each_way_of_saving_each_kind_of_file_gives_the_results_of_run(watch, folder):
    watching = watch("--json")
    assert watching.result() == json.loads(cli("run", "m.rel", "--json").stdout)
    saves = [
        (save_by_renaming, "m.rel", MODEL + PLAN),
        (save_by_renaming, "m.rel", MODEL.replace("0.8", "0.7") + PLAN),
        (save_after_moving_away, "parts/parts.rel", PARTS.replace("60", "90")),
        (lambda path, text: path.write_text(text), "log.csv", log(1)),
    ]
    seen = []
    for save, name, text in saves:
        save(folder / name, text)
        seen.append(watching.result())
    assert seen[-1] == json.loads(cli("run", "m.rel", "--json").stdout)
    assert len(set(map(json.dumps, seen))) == len(saves)


def test_verdicts_come_first_with_what_moved_and_then_the_slower_analyses(watch, folder):
    (folder / "m.rel").write_text(MODEL + PLAN)
    watching = watch()
    first = watching.until("Next:")
    assert first.index("MET") < first.index("campaign more") and "Since the last save" not in first
    (folder / "log.csv").write_text(log(14))
    second = watching.until("Next:")
    assert second.index("NOT MET") < second.index("met → not met") < second.index("campaign more")
    assert re.search(r"s lower: 0\.9\d+ → 0\.7\d+", second) and "log.csv" in second
    (folder / "m.rel").write_text("# Only a comment.\n" + MODEL + PLAN)
    assert "no verdict changed" in watching.until("Next:")
    watching.process.send_signal(signal.SIGINT)
    assert watching.process.wait(30) == 130


def test_an_error_is_shown_and_the_watch_goes_on(watch, folder):
    watching = watch("--json", "-o", "r.html")
    watching.result()
    report = (folder / "r.html").read_bytes()
    assert b"<script" not in report
    (folder / "m.rel").write_text(MODEL.replace("series(valve", "series(vlave"))
    assert "m.rel:3:19: error[unknown-name]" in watching.until("Waiting for the next save", watching.err)
    (folder / "m.rel").write_text(MODEL + 'import "later/on.rel"\n')
    assert "there is no file" in watching.until("Waiting for the next save", watching.err)
    assert (folder / "r.html").read_bytes() == report and watching.out.empty()
    (folder / "later").mkdir()
    save_by_renaming(folder / "later/on.rel", "require valve >= 0.999\n")
    assert [each["verdict"] for each in watching.result()["requirements"]] == ["met", "not met"]
    assert (folder / "r.html").read_bytes() != report


def test_a_template_that_is_new_or_included_from_a_subfolder_is_watched(watch, folder):
    (folder / "house").mkdir()
    # The report is among the templates, so a run that its writing started would put the results out of step.
    watching = watch("--json", "-o", "house/out.html", "--templates", "house")
    watching.result()
    (folder / "house/more").mkdir()
    saves = [
        ("custom.css", '.first {} {% include "more/.colours.css" ignore missing %}', ".first"),
        ("more/.colours.css", ".second {}", ".second {}"),
        ("more/.colours.css", ".third {}", ".third {}"),
    ]
    for name, text, expected in saves:
        save_by_renaming(folder / "house" / name, text)
        watching.result()
        assert expected in (folder / "house/out.html").read_text()


def test_the_watch_follows_a_working_folder_that_is_replaced(watch, folder, monkeypatch):
    work = folder / "work"

    def create(name, title):
        (folder / name).mkdir()
        (folder / name / "m.rel").write_text(f'model "{title}"\ncomponent valve\n')

    create("work", "First")
    monkeypatch.chdir(work)
    watching = watch("--json")
    monkeypatch.chdir(folder)
    assert watching.result()["title"] == "First"
    create("next", "Second")
    work.rename("old")
    (folder / "next").rename(work)
    assert watching.result()["title"] == "Second"
    shutil.rmtree(work)
    errors = watching.until("Waiting for the next save", watching.err)
    assert "error[file]" in errors and "internal" not in errors
    create("next", "Third")
    (folder / "next").rename(work)
    assert watching.result()["title"] == "Third"


def test_a_newer_save_ends_older_work(watch, folder):
    watching = watch("--json")
    watching.result()
    (folder / "m.rel").write_text(MODEL.replace("20_000", "10_000_000") + PLAN)
    watching.until("──", watching.err)
    threading.Event().wait(0.3)
    (folder / "m.rel").write_text(MODEL.replace("Valve train", "Newer"))
    assert watching.result()["title"] == "Newer"
    watching.until("is restarting", watching.err)


def test_work_that_was_ended_leaves_nothing_behind_and_early_verdicts_are_the_final_ones(watch, folder):
    (folder / "m.rel").write_text(MODEL + PLAN)
    model, stages, calls = build_model("m.rel", Disk()), [], []
    with listening(lambda *_: calls.append(1)):
        whole = run_model(model, so_far=stages.append)
    assert [list(stage.analyses) for stage in stages] == [[]]
    assert list(map(vars, stages[0].requirements)) == list(map(vars, whole.assessment.requirements))
    for count in (1, 3, 9):
        left = iter(range(count))

        def end_soon(*_, left=left):
            if next(left, None) is None:
                raise Superseded

        with listening(end_soon), pytest.raises(Superseded):
            run_model(model)
    assert run_model(model).assessment.analyses["more"].values == whole.assessment.analyses["more"].values


def test_a_link_is_followed_and_a_replaced_folder_is_noticed(watch, folder):
    (folder / "link.rel").symlink_to("parts/parts.rel")
    watcher = SaveWatcher()

    def replace_the_folder():
        shutil.copytree("parts", "newer")
        os.rename("parts", "older")
        os.rename("newer", "parts")

    for change in (lambda: save_by_renaming(folder / "parts/parts.rel", PARTS), replace_the_folder):
        disk = WatchedDisk(str(folder))
        disk.read("link.rel")
        threading.Timer(0.1, change).start()
        assert watcher.wait_for_save(disk) == ["link.rel"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "r.txt"], "must end in"),
        (["--port", "1"], "only with `--serve`"),
        (["--templates", "no"], "does not exist"),
    ],
)
def test_bad_usage_ends_at_once(watch, options, words):
    done = cli("watch", "m.rel", *options, timeout=60)
    assert done.returncode == 2 and words in done.stderr


def test_a_port_that_is_taken_is_refused(watch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("watch", "m.rel", "--serve", "--port", taken.getsockname()[1], timeout=60)
    assert done.returncode == 2 and "cannot serve on port" in done.stderr


def test_the_server_has_the_report_and_nothing_else(watch):
    watching = watch("--serve", "--json")
    port = int(re.search(r"http://127\.0\.0\.1:(\d+)/", watching.until("The report is at", watching.err))[1])
    watching.result()

    def get(path, method="GET", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request(method, path, headers=headers)
        with connection.getresponse() as response:
            return response.status, response.read().decode()

    assert get("/")[0] == 200 and "Valve train" in get("/")[1]
    assert {get(path)[0] for path in ("/m.rel", "/log.csv", "/parts/", "/../m.rel")} == {404}
    assert get("/", Host="another.example")[0] == 403 and get("/", "POST")[0] == 501


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.slow
def test_the_browser_reloads_on_each_result_and_shows_an_error_as_text(watch, folder):
    from playwright.sync_api import expect, sync_playwright

    watching = watch("--serve", "-o", "r.html")
    url = re.search(r"http://\S+", watching.until("The report is at"))[0]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(url)
        expect(page.locator("h1")).to_have_text("Valve train", timeout=1000 * PATIENCE)
        (folder / "m.rel").write_text(MODEL + "<b>bold</b>\n")
        expect(page.locator("pre")).to_contain_text("<b>bold</b>", timeout=60_000)
        save_by_renaming(folder / "m.rel", MODEL.replace("Valve train", "Newer"))
        expect(page.locator("h1")).to_have_text("Newer", timeout=60_000)
    assert "<script" not in (folder / "r.html").read_text()
