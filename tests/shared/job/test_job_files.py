import sys

import pytest

from mindgrid import JobError
from mindgrid._job.formats import read_document
from mindgrid._job.jobfile import job_from_files, load_job
from mindgrid._job.text import decode_text

TEXTS = {
    "toml": """name = "Träger"
target = 1e-6
objective.expression = "x**2"
variables = [{name = "x", low = 0, high = 1}, {name = "on", choices = ["no", "007", "1:30"]}]
""",
    "json": """{"name": "Träger", "target": 1e-6, // a comment
"objective": {"expression": "x**2"},
"variables": [{"name": "x", "low": 0, "high": 1}, {"name": "on", "choices": ["no", "007", "1:30"]},]}
""",
    "yaml": """name: Träger
target: 1e-6
objective: {expression: x**2}
constraints:
variables:
  - {name: x, low: 0, high: 1}
  - name: on
    choices: [no, 007, 1:30]
""",
}
SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="job.toml", **beside):
        for path, data in {name: content, **beside}.items():
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_bytes(data.encode() if isinstance(data, str) else data)
        return load_job(tmp_path / name)

    return write_and_load


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", TEXTS)
def test_a_job_is_the_same_in_any_format_however_it_was_saved(load, kind, saved):
    assert load(SAVED[saved](TEXTS[kind]), f"job.{kind}") == load(TEXTS["toml"])


@pytest.mark.parametrize("name", ["JOB.{}", "job.{}.txt", "job"])
@pytest.mark.parametrize("kind", TEXTS)
def test_the_format_is_found_whatever_the_file_is_called(load, kind, name):
    assert load(TEXTS[kind], name.format(kind.upper())) == load(TEXTS["toml"])


def test_an_unknown_code_page_matters_only_outside_comments(load, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    russian = TEXTS["toml"].replace("Träger", "Балка").encode("cp1251")
    with pytest.raises(JobError, match="save it as UTF-8"):
        load(russian)
    assert load(b"# " + russian).name == "job"
    monkeypatch.setattr("locale.getencoding", lambda: "cp1251")
    assert load(russian).name == "Балка"


def test_a_stray_byte_does_not_spoil_the_rest_of_utf8():
    assert decode_text("Träger ".encode() + b"\xb5m") == "Träger µm"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.toml", " \n", "is empty"),
        ("cost.py", "def objective(v):\n    return 1", "is not a job file"),
        ("a.toml", '[objective]\nexpression = "x0"\nbounds = [[0, 1]]', "objective.bounds: .*move it above"),
        ("a.toml", "seed = 1\nname = \u201cx\u201d", r"line 2.*curly quotes"),
        ("a.toml", "target = 1,5", "decimals with a point"),
        ("a.toml", r'files = ["data\q.csv"]', "in place of a backslash"),
        ("a.json", '{"seed": 1, "seed": 2}', "'seed' stands twice"),
        ("a.json", "[1]", "must be a table"),
        pytest.param("a.json", "[" * 100_000, "nested over", id="deep"),
        ("a.yaml", "seed: 1\nseed: 2", "'seed' stands twice"),
        ("a.yaml", "objective:\n\tbuiltin: sphere", "spaces, not tabs"),
        ("a.yaml", "name: !!python/object/apply:len [[]]", "not valid YAML"),
        ("a.yaml", "name: !!bool maybe", "not valid YAML"),
        ("a.yaml", "options: &a [*a]", "nested over"),
        ("a.toml", 'objective.python = "modle.py:f"', "no file 'modle.py'.*did you mean 'model.py'"),
        ("a.toml", 'files = ["*.dat"]', r"files\[0\].*matches nothing"),
        ("a.toml", 'files = ["../*"]', "outside the job's folder"),
        ("a.toml", 'objective.python = "../model.py:f"', "outside the job's folder"),
    ],
)
def test_a_bad_file_gets_its_cause(load, name, content, words):
    with pytest.raises(JobError, match=words):
        load(content, name, **{"model.py": ""})


def test_yaml_aliases_cannot_multiply_past_the_limit(load, monkeypatch):
    monkeypatch.setattr("mindgrid._job.limits.MAX_ITEMS", 10_000)

    def nested(link):
        lines = [f"  k{n}: &k{n} " + link.format(", ".join([f"*k{n - 1}"] * 9)) for n in range(1, 12)]
        return "\n".join(["other:", "  k0: &k0 {a: 1}", *lines])

    with pytest.raises(JobError, match="over 10,000 items"):
        load(nested("[{}]"), "a.yaml")
    assert read_document("a.yaml", nested("{{<<: [{}], b: 2}}").encode())["other"]["k11"] == {"a": 1, "b": 2}


def test_a_missing_job_file_gets_the_nearest_name(load, tmp_path):
    load(TEXTS["toml"])
    with pytest.raises(JobError, match=r"did you mean 'job\.toml'"):
        load_job(tmp_path / "jbo.toml")


def test_listed_and_named_files_are_sent_but_not_clutter(load):
    job = """bounds = [[0, 1]]
files = ["lib", 'data\\*.csv', "run[1].dat"]
objective.python = "model.py:cost"
warm_start.csv = "runs.csv"
"""
    sent = ["model.py", "runs.csv", "lib/a.py", "lib/deep/b.bin", "data/x.csv", "data/Y.CSV", "run[1].dat"]
    left = ["other.py", "lib/.env", "lib/__pycache__/a.pyc", "data/y.txt", "data/.z.csv"]
    spec = load(job, "beam.toml", **dict.fromkeys(sent + left, b"1\r\n"))
    assert spec.name == "beam"
    assert {name: file.content for name, file in spec.file_contents().items()} == dict.fromkeys(
        sent, b"1\r\n"
    )


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no executable bit")
def test_a_command_takes_along_the_files_that_it_names(load, tmp_path):
    (tmp_path / "sim").touch(0o755)
    job = 'bounds = [[0, 1]]\nobjective = {command = ["./sim", "a.inp", "b.out"], templates = ["in.txt"]}'
    files = load(job, **{"in.txt": "{x0}", "a.inp": ""}).file_contents()
    assert sorted(files) == ["a.inp", "in.txt", "sim"]
    assert [name for name, file in files.items() if file.executable] == ["sim"]


def test_an_upload_reads_nothing_but_its_own_files(tmp_path):
    (tmp_path / "secret").touch()
    job = 'bounds = [[0, 1]]\nobjective.python = "m.py:f"\nfiles = [{!r}]'
    assert [*job_from_files("j.toml", {"j.toml": job.format("*.py").encode(), "m.py": b""}).files] == ["m.py"]
    for pattern in (str(tmp_path / "secret"), "../*", "**/../*"):
        with pytest.raises(JobError, match="outside the job's folder"):
            job_from_files("j.toml", {"j.toml": job.format(pattern).encode(), "m.py": b""})
