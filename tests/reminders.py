"""The mark of tests that fail once PennyLane has changed, to say what to delete or to add."""

import pennylane as qml
import pytest
from packaging.version import Version

# Nothing need be done while the package is held to an earlier release.
reminder = pytest.mark.xfail(
    Version(qml.__version__).is_prerelease, reason="PennyLane may have changed this in a pre-release"
)
