import shutil

from support import mlflow_client

from tallycard.tracking import pages


def test_a_search_is_read_past_its_first_page(empty_workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "_PAGE_SIZE", 2)
    client = mlflow_client(shutil.copytree(empty_workspace, tmp_path / "workspace"))
    for name in "abcde":
        client.create_registered_model(name)
    assert [model.name for model in pages.all_pages(client.search_registered_models)] == list("abcde")
