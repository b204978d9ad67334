import json
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import pytest

from pipelines.base.errors import PrismError
from pipelines.cli.jobs import refresh
from pipelines.definitions import build_definitions
from pipelines.tables.catalogue import TABLES
from pipelines.weather import degree_days
from tests.support import query, run_workspace, synthetic_inputs, write_workspace

INPUTS, _ = synthetic_inputs(3)


def materialize(workspace, selection=None):
    job = build_definitions(workspace.folder).resolve_job_def("refresh")
    keys = selection and [dg.AssetKey(name) for name in selection]
    return job.execute_in_process(asset_selection=keys, raise_on_error=False)


def test_the_definitions_load_beside_another_deployments(tmp_path):
    theirs = dg.Definitions(
        assets=[dg.AssetSpec("their_table", deps=["fits"])], executor=dg.multiprocess_executor
    )
    merged = dg.Definitions.merge(theirs, build_definitions(tmp_path))
    dg.Definitions.validate_loadable(merged)
    assert merged.resolve_job_def("refresh").executor_def is dg.in_process_executor


def test_the_schedule_requests_the_refresh_at_the_set_time_and_zone(tmp_path):
    write_workspace(tmp_path, "[refresh]\ntime = '4:15'\ntimezone = 'America/Chicago'")
    definitions = build_definitions(tmp_path)
    schedule = definitions.resolve_schedule_def("nightly_refresh")
    with dg.build_schedule_context(
        scheduled_execution_time=datetime(2026, 1, 5, 10, 15, tzinfo=UTC),
        repository_def=definitions.get_repository_def(),
    ) as context:
        assert len(schedule.evaluate_tick(context).run_requests) == 1
    assert (schedule.job_name, schedule.cron_schedule) == ("refresh", "15 4 * * *")
    assert schedule.execution_timezone == "America/Chicago"
    assert schedule.default_status is dg.DefaultScheduleStatus.RUNNING


def test_every_result_table_is_an_asset_with_a_row_count_and_a_schema_check(tmp_path):
    workspace = write_workspace(tmp_path, **INPUTS)
    result = refresh(workspace)
    counts = {
        event.asset_key.to_user_string(): event.materialization.metadata.get("rows_built")
        for event in result.get_asset_materialization_events()
    }
    checked = {
        check.asset_key.to_user_string() for check in result.get_asset_check_evaluations() if check.passed
    }
    wanted = {table.name for table in TABLES if not (table.is_internal or table.is_history)} - {
        "database_format"
    }
    assert wanted <= checked == set(counts) - {"published"}
    assert counts["reads"].value == 36


def test_rows_that_break_their_schema_fail_the_check_and_publish_nothing(tmp_path, monkeypatch):
    workspace = write_workspace(tmp_path, **INPUTS)
    monkeypatch.setattr(degree_days, "heating_degree_days", lambda temp_f, base_f: base_f - temp_f)
    result = materialize(workspace)
    [failed] = [check for check in result.get_asset_check_evaluations() if not check.passed]
    assert failed.asset_key == dg.AssetKey("degree_days")
    assert "hdd" in failed.description
    assert not result.success
    assert not workspace.published.exists()


def test_a_few_assets_cannot_be_published_while_others_are_out_of_date(tmp_path):
    workspace = run_workspace(tmp_path, **INPUTS)
    write_workspace(tmp_path, reads=INPUTS["reads"][:12])
    assert materialize(workspace, ["meters", "reads"]).success
    assert not materialize(workspace, ["runs", "data_issues", "input_files"]).success
    assert query(workspace, "select count(*) from reads") == [(36,)]


@pytest.fixture
def webhook():
    """A loopback server's address, and the messages that it has been sent."""
    messages = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/secret", messages
        server.shutdown()


def test_a_failed_command_calls_the_webhook_and_a_good_one_does_not(tmp_path, webhook):
    address, messages = webhook
    workspace = run_workspace(tmp_path, f"[refresh]\nwebhook = '{address}'", **INPUTS)
    assert "secret" not in query(workspace, "select settings from runs")[0][0]
    write_workspace(tmp_path, f"[refresh]\nwebhook = '{address}'\ntme = 1")
    with pytest.raises(PrismError):
        refresh(workspace)
    [message] = messages
    assert message["error"] == "prism.toml: refresh.tme is not a setting; did you mean time?"


def test_the_sensor_calls_the_webhook_with_a_failed_runs_cause(tmp_path, webhook):
    address, messages = webhook
    write_workspace(tmp_path, f"[refresh]\nwebhook = '{address}'", reads="what,is\nthis,file\n")
    definitions = build_definitions(tmp_path)
    with dg.DagsterInstance.ephemeral() as instance:
        result = definitions.resolve_job_def("refresh").execute_in_process(
            instance=instance, raise_on_error=False
        )
        context = dg.build_run_status_sensor_context(
            "sensor", result.get_run_failure_event(), instance, result.dagster_run
        ).for_run_failure()
        definitions.resolve_sensor_def("call_webhook_on_failure")(context)
    [message] = messages
    assert "reads.csv" in message["error"]
