import logging
from unittest.mock import Mock

import pytest
from bokeh.server.connection import ServerConnection

from tcstudio.ui.server import _is_not_about_a_closed_tab


def test_only_bokehs_complaint_about_a_closed_tab_is_kept_out_of_the_log():
    connection = ServerConnection(Mock(), Mock(), Mock(), Mock())
    connection.detach_session()
    with pytest.raises(AssertionError) as closed:
        _ = connection.session
    with pytest.raises(AssertionError) as other:
        raise AssertionError
    records = [logging.makeLogRecord({"exc_info": (e.type, e.value, e.tb)}) for e in (closed, other)]
    assert [*map(_is_not_about_a_closed_tab, (*records, logging.makeLogRecord({})))] == [False, True, True]
