"""The nightly job as an Airflow 3 task. daskcenter keeps an environment of its own."""

from datetime import UTC, datetime, timedelta

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG

COMMAND = "/opt/daskcenter/.venv/bin/daskcenter run /opt/daskcenter/pipelines/nightly-cities.toml"

with DAG("nightly_cities", schedule="30 2 * * *", start_date=datetime(2026, 1, 1, tzinfo=UTC), catchup=False):
    BashOperator(
        task_id="choose_centers",
        bash_command=f"{COMMAND} --log json",
        skip_on_exit_code=75,  # another run is doing the work
        retries=2,  # a retry adds no file twice
        execution_timeout=timedelta(hours=1),
    )
