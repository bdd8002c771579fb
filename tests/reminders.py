"""The mark of tests that fail once PennyLane has changed, to say that a workaround or a warning can go."""

import pennylane as qml
import pytest
from packaging.version import Version

# Nothing can go while the package is held to an earlier release.
reminder = pytest.mark.xfail(
    Version(qml.__version__).is_prerelease, reason="PennyLane may have changed this in a pre-release"
)
