import json
import logging
import re
import threading

import pytest
from filelock import FileLock
from support import wait_for

from tallycard.errors import InputError
from tallycard.jobs import workspace as workspace_module
from tallycard.jobs.workspace import Workspace, check_name


def refusal(make, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        make(*arguments, **keywords)
    return str(caught.value)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("name", ["a", "Weekly_loans-2", "größe", "x" * 100])
def test_a_plain_name_is_taken(name):
    assert check_name(name) == name


@pytest.mark.parametrize("name", ["", "-a", "a b", "a/b", "a.b", "a@b", "a\n", "x" * 101])
def test_a_name_that_is_unfit_for_a_file_or_an_address_is_refused(name):
    assert refusal(check_name, name) == f"{name!r} cannot be a name. Use up to 100 letters, digits, '-' and '_'."


def test_a_new_workspace_is_marked_and_hidden_from_git(tmp_path):
    root = tmp_path / "deep" / "down"
    workspace = Workspace(root)
    assert names_in(root) == [".gitignore", "locks", "workspace.json"]
    assert (root / ".gitignore").read_text() == "*\n"
    assert json.loads((root / "workspace.json").read_text()) == {"format_version": 1, "id": workspace.id}
    assert re.fullmatch("[0-9a-f]{32}", workspace.id)
    assert names_in(root / "locks") == ["workspace.lock"]


def test_a_folder_with_the_users_own_files_is_not_hidden_from_git(tmp_path):
    (tmp_path / "notes.txt").touch()
    Workspace(tmp_path)
    assert names_in(tmp_path) == ["locks", "notes.txt", "workspace.json"]


def test_each_workspace_keeps_an_id_of_its_own(tmp_path):
    first = Workspace(tmp_path / "first")
    assert Workspace(tmp_path / "first").id == first.id
    assert Workspace(tmp_path / "first", create=False).id == first.id
    assert Workspace(tmp_path / "second").id != first.id


def test_everything_is_where_earlier_releases_put_it(tmp_path):
    workspace = Workspace(tmp_path)
    assert workspace.data == tmp_path / "data"
    assert workspace.downloads == tmp_path / "downloads"
    assert workspace.logs == tmp_path / "logs"
    assert workspace.prefect_home == tmp_path / "prefect"
    assert workspace.schema_file("loans") == tmp_path / "schemas/loans.yaml"
    assert workspace.card_file("loans", "0123456789abcdef") == tmp_path / "cards/loans/0123456789ab.json"


def test_a_relative_path_and_the_home_folder_are_spelled_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert Workspace("here").root == tmp_path / "here"
    assert Workspace("~/there").root == tmp_path / "home/there"


@pytest.mark.parametrize("name", ["100%", "why?", "no#1"])
def test_a_path_that_mlflow_cannot_address_is_refused(tmp_path, name):
    root = tmp_path / name
    expected = f"MLflow cannot work in {root}, whose path holds %, ? or #. Choose another --workspace."
    assert refusal(Workspace, root) == expected
    assert not root.exists()


def test_a_command_that_only_reads_makes_no_workspace(tmp_path):
    root = tmp_path / "typo"
    expected = f"There is no workspace at {root}. Give --workspace, or start with `tallycard run`."
    assert refusal(Workspace, root, create=False) == expected
    assert not root.exists()


def test_with_a_team_store_any_command_may_make_the_workspace(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/team.db")
    Workspace(tmp_path / "new", create=False)
    assert (tmp_path / "new/workspace.json").is_file()


def test_a_file_cannot_be_the_workspace(tmp_path):
    root = tmp_path / "table.csv"
    root.touch()
    assert (
        refusal(Workspace, root) == f"Cannot use {root} as the workspace: Not a directory. Choose another --workspace."
    )


@pytest.mark.parametrize("text", ["", "[]", '{"id": "a"}', '{"format_version": 1}', '{"format_version": "1", "id": 1}'])
def test_a_damaged_marker_is_named_and_can_be_deleted(tmp_path, text):
    marker = tmp_path / "workspace.json"
    marker.write_text(text)
    assert refusal(Workspace, tmp_path) == f"{marker} is damaged. Delete that one file; it will be made again."
    marker.unlink()
    assert Workspace(tmp_path).id in marker.read_text()


def test_the_workspace_of_a_newer_release_is_refused(tmp_path):
    (tmp_path / "workspace.json").write_text('{"format_version": 2, "id": "a"}')
    assert refusal(Workspace, tmp_path) == f"The workspace {tmp_path} was made by a newer release. Upgrade tallycard."


def test_a_lock_is_held_for_its_block_and_freed_after_an_error(tmp_path):
    workspace = Workspace(tmp_path)
    with pytest.raises(KeyError), workspace.lock("job-a"):
        assert Workspace(tmp_path).is_locked("job-a")
        assert not workspace.is_locked("job-b")
        raise KeyError
    assert not workspace.is_locked("job-a")


def test_a_lock_is_the_file_that_earlier_releases_lock(tmp_path):
    workspace = Workspace(tmp_path)
    with FileLock(tmp_path / "locks/job-a.lock"):
        assert workspace.is_locked("job-a")


@pytest.mark.parametrize(
    ("waiting_for", "messages"), [("another run", ["Waiting for another run to finish."]), (None, [])]
)
def test_a_second_holder_waits_for_the_first(tmp_path, monkeypatch, caplog, waiting_for, messages):
    monkeypatch.setattr(workspace_module, "_SILENT_WAIT_SECONDS", 0)
    caplog.set_level(logging.INFO, logger="tallycard")
    workspace = Workspace(tmp_path)
    order = []

    def hold_second():
        with workspace.lock("job-a", waiting_for):
            order.append("second" if workspace.is_locked("job-a") else "second, without the lock")

    second = threading.Thread(target=hold_second, daemon=True)
    with workspace.lock("job-a", waiting_for="nobody, since it is free"):
        second.start()
        second.join(0.05)
        wait_for(lambda: len(caplog.messages) >= len(messages), seconds=10)
        order.append("first")
    second.join()
    assert order == ["first", "second"]
    assert caplog.messages == messages


def test_the_addresses_of_up_count_only_while_it_holds_its_lock(tmp_path):
    workspace = Workspace(tmp_path)
    with workspace.lock("up"):
        assert workspace.running_addresses() == {}
        (tmp_path / "up.json").write_text('{"mlflow": ')
        assert workspace.running_addresses() == {}
        (tmp_path / "up.json").write_text('{"mlflow": "its address"}')
        assert workspace.running_addresses() == {"mlflow": "its address"}
    assert workspace.running_addresses() == {}
