from vidshear.logs import log_warning


def test_bytes_that_are_not_utf8_are_logged_as_escapes(caplog):
    log_warning("caf\udce9.mp4: odd")
    assert caplog.messages == ["caf\\udce9.mp4: odd"]
