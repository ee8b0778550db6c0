import typer

from ..main import app


@app.command()
def schema() -> None:
    """Print the JSON schema of a case, with which an editor completes and checks keys."""
    from ....scenarios.case.schema import schema_text

    typer.echo(schema_text(), nl=False)
