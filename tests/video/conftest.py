import cv2
import pytest

from gazeml.video.rendering import Session

cv2.setNumThreads(1)


@pytest.fixture(scope="session")
def filmed(tmp_path_factory):
    """A short rendered session, and the folder of its videos."""
    session, folder = Session(calibration=False, dwell=0.3, rate=10), tmp_path_factory.mktemp("v")
    session.write(folder)
    return session, folder
