"""Circuits for any other stack: a device that runs nothing, and its circuits as OpenQASM."""

from .device import ExternalDevice
from .openqasm import ExternalCircuit, external_circuits

__all__ = ["ExternalCircuit", "ExternalDevice", "external_circuits"]
