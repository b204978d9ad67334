import dagster as dg

from pipelines.cli.ui.dagster_home import set_up_home
from pipelines.definitions import build_definitions
from tests.support import run_workspace, synthetic_inputs, write_workspace


def test_results_from_the_command_line_show_on_the_assets_once(tmp_path):
    workspace = run_workspace(tmp_path / "w", **synthetic_inputs(3)[0])
    for _ in range(2):
        set_up_home(tmp_path, workspace)
    with dg.DagsterInstance.from_config(str(tmp_path)) as instance:
        [record] = instance.fetch_materializations(dg.AssetKey("reads"), limit=5).records
        assert record.asset_materialization.metadata["dagster/row_count"].value == 36
        assert not instance.telemetry_enabled


def test_a_run_that_died_with_the_last_server_does_not_hold_the_queue(tmp_path):
    workspace = write_workspace(tmp_path / "w")
    set_up_home(tmp_path, workspace)
    with dg.DagsterInstance.from_config(str(tmp_path)) as instance:
        job = build_definitions(workspace.folder).resolve_job_def("refresh")
        run = instance.create_run_for_job(job, status=dg.DagsterRunStatus.STARTED)
        set_up_home(tmp_path, workspace)
        assert instance.get_run_by_id(run.run_id).is_failure
