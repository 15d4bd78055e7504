import logging

import pytest
import yaml
from jobs.webhook import Message, running_webhook

from tallycard.errors import InputError, ServiceError, TallycardWarning
from tallycard.jobs.job import load_job
from tallycard.jobs.notify import Notify, failures_told

ALL_EVENTS = ["failure", "hold", "promotion", "approval", "drift"]

webhook = pytest.fixture(running_webhook, name="webhook")


@pytest.fixture
def job_file(tmp_path):
    def write(**sections):
        path = tmp_path / "clinic.yaml"
        path.write_text(yaml.safe_dump({"data": {"dataset": "surgery"}, **sections}))
        return str(path)

    return write


@pytest.mark.parametrize(
    ("section", "urls", "events"),
    [
        ("${A}", ["${A}"], ALL_EVENTS),
        (["${A}", "${B}"], ["${A}", "${B}"], ALL_EVENTS),
        ({"urls": "${A}"}, ["${A}"], ALL_EVENTS),
        ({"urls": ["${A}"], "events": ["hold"]}, ["${A}"], ["hold"]),
    ],
)
def test_the_section_is_an_address_a_list_or_its_full_form(job_file, section, urls, events):
    config = job_file(notify=section)
    assert load_job(config).notify == Notify(urls=urls, events=events)
    assert Notify.in_file(config) == Notify(urls=urls, events=events)


def test_a_section_that_is_absent_or_already_read_stays_as_it_is():
    notify = Notify(urls=["${A}"])
    assert Notify.spelled_out(notify) is notify
    assert Notify.spelled_out(None) is None


@pytest.mark.parametrize(
    "section", [7, ["hook://secret", 7], {"events": ["hold"]}, {"urls": {"a": "b"}}, {"urls": [], "hook://secret": 1}]
)
def test_a_faulty_section_is_refused_without_being_quoted(job_file, section):
    config = job_file(notify=section)
    with pytest.raises(InputError) as refusal:
        load_job(config)
    assert str(refusal.value) == f"{config}: notify: give an address, a list of them, or `urls` and `events`."
    assert Notify.in_file(config) is None


def test_a_job_never_shows_or_records_its_addresses(job_file):
    job = load_job(job_file(notify="hook://secret"))
    assert "secret" not in f"{job!r} {job.notify!r} {job.record()}"


def test_there_is_no_section_without_a_usable_file(job_file, tmp_path):
    assert Notify.in_file(None) is None
    assert Notify.in_file(tmp_path / "absent.yaml") is None
    assert Notify.in_file(job_file()) is None
    assert Notify.in_file(job_file(notify={"urls": "${A}", "events": ["birthday"]})) is None


@pytest.mark.filterwarnings("error::tallycard.errors.TallycardWarning")
@pytest.mark.parametrize(
    ("event", "kind"),
    [("failure", "failure"), ("hold", "warning"), ("promotion", "success"), ("approval", "info"), ("drift", "warning")],
)
def test_each_event_arrives_as_its_kind_of_message(webhook, event, kind):
    Notify(urls=[webhook.url]).send(event, "clinic is well", "age < 40\n<b>stays text</b>")
    assert webhook.messages == [Message(kind, "tallycard: clinic is well", "age < 40\n<b>stays text</b>")]


def test_an_apprise_address_may_come_from_the_environment(webhook, monkeypatch):
    monkeypatch.setenv("TEAM_CHAT", webhook.url.replace("http", "json"))
    Notify(urls=["${TEAM_CHAT}"]).send("drift", "title", "body")
    assert webhook.messages == [Message("warning", "tallycard: title", "body")]


def test_text_is_escaped_for_a_service_that_takes_html(webhook):
    Notify(urls=[f"{webhook.url.replace('http', 'json')}?format=html"]).send("drift", "title", "<b>")
    assert webhook.messages[0].body == "&lt;b&gt;"


def test_a_webhook_is_called_at_its_address_as_given_which_no_log_quotes(webhook, caplog):
    caplog.set_level(logging.DEBUG)
    rest = "/a%2Fb/?sp=%2Ftriggers%2Frun&Sig=aB+c%3D&format=x&method=get"
    assert Notify(urls=[webhook.url + rest]).send("drift", "title", "body")
    assert webhook.paths == [f"/secret{rest}"]
    assert "secret" not in caplog.text


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_a_redirect_is_no_delivery(webhook, scheme):
    with pytest.warns(TallycardWarning, match="did not take the message"):
        assert not Notify(urls=[webhook.url.replace("secret", "moved").replace("http", scheme)]).send("drift", "a", "b")


def test_only_the_wanted_events_are_sent(webhook):
    notify = Notify(urls=[webhook.url], events=["hold"])
    notify.send("drift", "unwanted", "body")
    notify.send("hold", "wanted", "body")
    assert [message.title for message in webhook.messages] == ["tallycard: wanted"]


def test_a_password_in_the_message_is_hidden(webhook):
    Notify(urls=[webhook.url]).send("failure", "title", "db://ann:hunter2@loans is down")
    assert webhook.messages[0].body == "db://ann:***@loans is down"


def test_each_faulty_address_gives_a_warning_by_its_number_and_the_rest_are_told(webhook, monkeypatch, caplog):
    monkeypatch.delenv("TEAM_CHAT", raising=False)
    monkeypatch.setattr(logging.getLogger("apprise"), "disabled", False)
    caplog.set_level(logging.DEBUG, logger="apprise")
    notify = Notify(urls=["no address at all", webhook.broken_url, "${TEAM_CHAT}", webhook.url])
    with pytest.warns(TallycardWarning) as warnings:
        notify.send("hold", "title", "body")
    assert [str(warning.message) for warning in warnings if warning.category is TallycardWarning] == [
        "Nobody was told: address 1 of notify is not one that Apprise knows. Correct it.",
        "Nobody was told: address 2 of notify did not take the message. Check it.",
        "Nobody was told: notify needs the environment variable TEAM_CHAT, which is not set. Set it.",
    ]
    assert len(webhook.messages) == 1
    assert [record for record in caplog.records if record.name == "apprise"] == []


@pytest.mark.parametrize("kind", [InputError, ServiceError])
def test_a_failure_to_start_is_told_even_if_the_rest_of_the_job_file_is_wrong(webhook, job_file, kind):
    config = job_file(notify=webhook.url, no_such_key=1)
    with pytest.raises(kind, match="It broke"), failures_told(config):
        raise kind("It broke.")
    assert webhook.messages == [Message("failure", "tallycard: clinic.yaml failed to start", "It broke.")]


def test_a_start_that_succeeds_or_is_interrupted_sends_nothing(webhook, job_file):
    config = job_file(notify=webhook.url)
    with failures_told(config):
        pass
    with pytest.raises(KeyboardInterrupt), failures_told(config):
        raise KeyboardInterrupt
    assert webhook.messages == []


def test_without_a_job_file_a_failure_to_start_is_only_raised():
    with pytest.raises(InputError, match="It broke"), failures_told(None):
        raise InputError("It broke.")
