import pytest


@pytest.fixture(scope="session")
def qt_application():
    from PyQt5.QtWidgets import QApplication

    return QApplication.instance() or QApplication(["test", "-platform", "offscreen"])
