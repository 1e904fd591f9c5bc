"""The program that a node's place in the testbed calls for."""

from oac_sdr.config.testbed import ACCESS_POINT
from oac_sdr.node.access_point import AccessPoint
from oac_sdr.node.device import Device
from oac_sdr.node.program import Program
from oac_sdr.node.schedule import Setup
from oac_sdr.schemes.catalog import Catalog


def program_for(setup: Setup, catalog: Catalog) -> Program:
    if setup.node == ACCESS_POINT:
        return AccessPoint(setup, catalog.combiner)
    return Device(setup, catalog.precoder)
