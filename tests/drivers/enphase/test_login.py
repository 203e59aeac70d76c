import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.contract import DeviceError, Reply, SettingError
from drivers.enphase import gateway, login
from drivers.registry import check_link, describe
from tests.drivers.enphase.stand_in import FIRST, LIST, response, serving, token
from tests.drivers.rig import NOON, Rig, byte_by_byte


def rig_with(folder, secret, setting="token_file", address="https://127.0.0.1"):
    (folder / "secret").write_text(secret)
    device = describe("enphase", address, FIRST, {setting: "secret"}, folders=[folder])
    return Rig(device, lambda time: {"p_ac": 200})


def test_the_digest_is_that_of_the_example_in_rfc_2617():
    header = (
        'Digest username="Mufasa", realm="testrealm@host.com", qop=auth, nc=00000001, '
        'nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093", uri="/dir/index.html", cnonce="0a4f113b"'
    )
    proof = login.digest_hash(login.digest_parameters([header]), "Circle Of Life")
    assert proof == "6629fae49393a05397450978507c4ef1"


@pytest.mark.parametrize("setting", ["token_file", "password_file"])
def test_a_wrong_secret_is_refused_and_a_corrected_one_needs_no_restart(tmp_path, setting):
    rig = rig_with(tmp_path, "right", setting)
    (tmp_path / "secret").write_text("hunter2")
    with pytest.raises(DeviceError, match=f"refuses the login.*{setting}") as refusal:
        rig.poll()
    assert "hunter2" not in str(refusal.value)
    (tmp_path / "secret").write_bytes("right\r\n".encode("utf-16"))
    reading = rig.poll()
    assert (reading.values["p_ac"], reading.period) == (200, 300 * (setting == "token_file"))


@pytest.mark.parametrize("content", ["", "hunter2\r\nHost: x", '{"token": "hunter2"}', "a" * 20000])
def test_a_file_that_is_not_a_token_is_never_sent_or_shown(tmp_path, content):
    rig = rig_with(tmp_path, "right")
    (tmp_path / "secret").write_text(content)
    with pytest.raises(
        DeviceError, match=r"^token_file: the file must hold the secret alone, on one line$"
    ):
        rig.poll()
    assert b"Authorization" not in b"".join(rig.sent)


def test_a_missing_file_is_reported_and_a_systemd_credential_stands_in(tmp_path, monkeypatch):
    rig = rig_with(tmp_path, "right")
    (credentials := tmp_path / "credentials").mkdir()
    (tmp_path / "secret").rename(credentials / "secret")
    with pytest.raises(DeviceError, match="token_file: no such file"):
        rig.poll()
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(credentials))
    assert rig.poll().values["p_ac"] == 200


def test_a_token_does_not_cross_a_network_unencrypted(tmp_path):
    rig = rig_with(tmp_path, token(), address="http://gateway.invalid")  # joined in memory
    with pytest.raises(DeviceError, match="https://"):
        rig.poll()
    assert b"Authorization" not in b"".join(rig.sent)


def test_expiry_is_announced_and_then_named_as_the_cause(tmp_path):
    rig = rig_with(tmp_path, token(NOON + 15 * 86400))
    assert rig.poll().warnings == ()
    rig.clock.sleep(2 * 86400)
    assert rig.poll().warnings == (gateway.EXPIRING,)
    rig.clock.sleep(14 * 86400)
    with pytest.raises(DeviceError, match="has expired"):
        rig.answer(lambda request: [Reply(response(b"", 401))]).poll()


def test_no_secret_reaches_the_trace_even_from_a_reply_in_pieces(tmp_path):
    (tmp_path / "token").write_text(token())
    echo = response(token().encode(), 200, b"Set-Cookie: sessionId=hunter2; Secure\r\n")
    rig = serving({LIST: echo}, deliver=byte_by_byte, token_file=str(tmp_path / "token"))
    traced = []
    rig.transport = rig.line.transport(lambda direction, data: traced.append(data))
    rig.restart()
    with pytest.raises(DeviceError) as refusal:
        rig.poll()
    heard = b"".join(traced).decode() + str(refusal.value)
    assert "Authorization: [hidden]" in heard and "Set-Cookie: [hidden]" in heard
    assert not [part for part in [*token().split("."), "hunter2"] if part in heard]


@pytest.mark.parametrize(
    ("address", "options", "message"),
    [
        ("envoy.local", {}, "address.*https://HOST"),
        ("https://envoy:hunter2@127.0.0.1", {}, "address.*no login"),
        ("https://127.0.0.1/?token=hunter2", {}, "address"),
        ("https://127.0.0.1\r\n", {}, "address"),
        ("https://127.0.0.1", {"token": "hunter2"}, "token.*token_file"),
        ("https://127.0.0.1", {"token_file": "eyJhunter2"}, "token_file.*in a file"),
        ("https://127.0.0.1", {"user": 'a"b'}, "user"),
        ("https://127.0.0.1", {"certificate_sha256": "ab"}, "64 hexadecimal"),
    ],
)
def test_a_wrong_setting_is_named_and_not_repeated(address, options, message):
    with pytest.raises(SettingError, match=message) as refusal:
        describe("enphase", address, FIRST, options)
    assert "hunter2" not in str(refusal.value)


def test_inverters_of_one_gateway_have_one_login():
    first = describe("enphase", "https://127.0.0.1", 1, {"token_file": "a"})
    with pytest.raises(SettingError, match=r"token_file.*the same"):
        check_link([first, describe("enphase", "https://127.0.0.1", 2)])


@given(st.text(), st.text())
def test_no_challenge_can_add_a_line_to_our_request(realm, rest):
    for header in (f'Digest nonce="n", realm="{realm}"{rest}', f"Digest realm=r, nonce=n {rest}"):
        if challenge := login.digest_parameters([header]):
            answer = login.digest_answer(challenge, "envoy", "123456", LIST)
            assert answer.isascii() and answer.isprintable()
    assert login.cookies([realm, rest]).isprintable()
    assert login.expiry(f"{realm}.{rest}") is None
