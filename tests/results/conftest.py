import pytest

from report_page import Page


@pytest.fixture
def read(tmp_path):
    def read(result):
        result.report(tmp_path / "report.html")
        return Page(tmp_path / "report.html")

    return read
