"""What a solver wrote, and earlier results, on their way through a real grid."""

import io
import zipfile

from harness import python_job

SOLVER = 'echo "listing of $1" > run.lst; case $1 in 0.*) echo $1;; *) exit 2;; esac'


def solver_job(**fields):
    objective = {"command": ["sh", "sim.sh", "{x0:.2f}"]}
    job = {"objective": objective, "files": {"sim.sh": SOLVER}, "bounds": [[0, 2]], "seed": 1}
    return job | {"max_evaluations": 12, "initial_points": [[0.2], [0.7], [1.5]]} | fields


def listings(grid, job_id):
    found = {}
    for row in grid.evaluations(job_id):
        answer = grid.http.get(f"jobs/{job_id}/evaluations/{row['id']}/files.zip")
        if answer.status_code != 404:
            listing = zipfile.ZipFile(io.BytesIO(answer.content)).read("run.lst").decode()
            assert listing == f"listing of {float(row['x0']):.2f}\n"
            found[int(row["id"])] = row["status"]
    return found


def test_the_files_of_the_best_and_of_failures_are_kept(grid, tmp_path):
    status = grid.run(solver_job())
    kept = listings(grid, status["id"])
    assert [id_ for id_, each in kept.items() if each == "ok"] == [status["best"]["evaluation"]]
    failed = status["failures"][-1]["evaluation"]
    assert grid.command("files", status["id"], failed, cwd=tmp_path).returncode == 0
    assert "run.lst" in zipfile.ZipFile(tmp_path / f"{status['id']}-{failed}.zip").namelist()


def test_a_job_may_keep_all_and_a_warm_start_from_it_knows_its_failures_too(grid):
    first = grid.run(solver_job(keep_files="all"))
    assert len(listings(grid, first["id"])) == 12
    assert len({row["x0"] for row in grid.evaluations(first["id"])}) == 12

    second = grid.run(python_job("def cost(x): return 5", [[0, 2]], 1, warm_start=first["id"]))
    assert second["warm_start"]["used"] == 12
    assert f"{first['failed_evaluations']} of them failed" in second["warm_start"]["summary"]
    assert second["best"]["imported"] and "one of the earlier results" in second["message"]
