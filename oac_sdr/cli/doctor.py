"""`oac doctor`."""

import click

from oac_sdr.cli.common import Output, columns, command


@command
@click.option("--testbed", metavar="NAME|FILE", help="Open its radios, and sum a few rounds.")
@click.option("--virtual", is_flag=True, default=None, help="Use virtual USRPs for the testbed.")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Override a key.")
@click.option("--find", is_flag=True, help="Look for USRPs. This broadcasts on every network.")
def doctor(
    testbed: str | None, virtual: bool | None, assignments: tuple[str, ...], find: bool
) -> Output:
    """Check the installation, and a testbed if one is named."""
    from oac_sdr.config.load import Override, load_settings, overrides_from
    from oac_sdr.experiment.doctor import check_installation, check_testbed, find_radios

    flags = overrides_from({"testbed": testbed, "virtual": virtual}, "--")
    settings = load_settings(None, [*flags, *map(Override.parse, assignments)]) if testbed else None
    findings = list(check_installation())
    if find:
        findings.append(find_radios())
    if settings:
        findings += check_testbed(settings)
    failed = sum(finding.status == "FAIL" for finding in findings)
    figures = {"ok": not failed, "checks": [finding._asdict() for finding in findings]}
    return Output(figures, columns(findings), f"{failed} of the checks failed" if failed else "")
