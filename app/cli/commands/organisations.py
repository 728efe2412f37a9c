"""The commands for clusters and for studies across organisations."""

import argparse

from mmcop.cases.examples.catalogue import resolved
from mmcop.cli.output import Answer, warn
from mmcop.solving.options import Options


def run_node(options: argparse.Namespace) -> Answer:
    """start a node of a Ray cluster, without Ray's usage reports and cloud probes"""
    from mmcop.coordinator.transport.ray.node import NodeSettings
    from mmcop.coordinator.transport.ray.runtime import serve_node

    node = NodeSettings(options.ip, options.port, options.join, options.temp_dir, options.ports)
    serve_node(node, options.wait)
    return Answer({"ip": options.ip})


def run_split(options: argparse.Namespace) -> Answer:
    """cut a case into a bundle for each party"""
    from mmcop.organisations.bundles import split

    (coordinator, *areas), left_out = split(resolved(options.case), options.out)
    print(f"Wrote {coordinator}, with the public files alone, and for each area's owner:")
    print("\n".join(f"  {bundle}" for bundle in areas))
    if left_out:
        warn(f"Left out, being no part of the case: {', '.join(left_out)}.")
    return Answer(
        {"out": options.out, "coordinator": coordinator, "bundles": areas, "left_out": left_out}
    )


def run_authority(options: argparse.Namespace) -> Answer:
    """make the authority that signs a study's certificates"""
    from mmcop.organisations.certificates import new_authority

    fingerprint = new_authority(options.out, options.days)
    print(f"Wrote {options.out}. Its key.pem stays with you.\nFingerprint: {fingerprint}")
    return Answer({"out": options.out, "fingerprint": fingerprint})


def run_request(options: argparse.Namespace) -> Answer:
    """make a party's key, and a request to have it signed"""
    from mmcop.organisations.certificates import new_request

    fingerprint = new_request(options.out, options.area)
    print(f"Wrote {options.out}. Send request.pem to the authority; key.pem stays with you.")
    print(f"Fingerprint: {fingerprint}")
    return Answer({"out": options.out, "fingerprint": fingerprint})


def run_sign(options: argparse.Namespace) -> Answer:
    """sign a party's request"""
    from mmcop.organisations.certificates import sign

    own, authority = sign(
        options.request, options.authority, options.area, options.out, options.days
    )
    print(f"Wrote {options.out}. Send back its two files, to be put beside the party's key.pem.")
    print(
        f"First confirm with the party that its fingerprint is {own}\nThe authority's: {authority}"
    )
    return Answer({"out": options.out, "fingerprint": own, "authority_fingerprint": authority})


def run_coordinate(options: argparse.Namespace) -> Answer:
    """coordinate areas that other organisations run, from the public files alone"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.progress import progress_display
    from mmcop.cli.display.summary import print_summary
    from mmcop.solving.solve import solve_into

    settings = Options(
        sync=options.sync,
        gap=options.gap,
        time_limit=options.time_limit,
        deadline=options.deadline,
        overrides=dict(options.set),
        wait_s=options.wait,
        resume=options.resume,
        apart=True,
        listening=(options.listen, options.keys),
    )
    with progress_display(console := terminal()) as show:
        result = solve_into(options.out, resolved(options.case), settings, show)
    return print_summary(console, result)


def run_agent(options: argparse.Namespace) -> Answer:
    """run one area on its owner's Ray, and dial out to the coordinator"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.summary import print_summary
    from mmcop.coordinator.transport.tls.routes import routes_to
    from mmcop.organisations import gateway

    settings = Options(
        robust_method=options.robust_method,
        solver=options.solver,
        workers=options.workers,
        transport=options.transport,
        overrides=dict(options.set),
        address=options.address,
        wait_s=options.wait,
        apart=True,
    )
    party = options.area, routes_to(options.coordinator, options.proxy), options.keys
    return print_summary(terminal(), gateway.run_agent(options.case, options.out, *party, settings))
