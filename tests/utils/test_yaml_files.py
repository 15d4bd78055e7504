import pytest

from tallycard import InputError
from tallycard.utils.yaml_files import read_yaml


def read(text, folder):
    path = folder / "job.yaml"
    path.write_text(text)
    return read_yaml(path)


def test_labels_codes_and_dates_stay_text_and_exponents_are_numbers(tmp_path):
    values = read('values: [yes, off, true, 010, "1e-3", 1e-3, 2020-01-31, 7]\nat: 1:30', tmp_path)
    assert values == {"values": ["yes", "off", True, "010", "1e-3", 0.001, "2020-01-31", 7], "at": "1:30"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", r"the key 'a' appears twice \(line 2\)"),
        ("a: &self [*self]", "over 100,000 values"),
        ("a: " + "[" * 20 + "]" * 20, "nested over 20 deep"),
        ("a: 1\nb: [", "not valid YAML: .* at line 2"),
        ("- 1", "`key: value` lines"),
    ],
)
def test_a_faulty_file_gets_a_message(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(text, tmp_path)
