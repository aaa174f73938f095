import json

import pytest

from bellflow.errors import FormatError
from bellflow_server.batch.requests_file import open_requests

REQUEST = json.dumps({"problem": {"demands": [{"source": "a", "target": "b"}]}})


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(json.loads(REQUEST), indent=2),
        f"[\n{REQUEST},\n{REQUEST}\n]\n",
        f"[{REQUEST}]",
        "source,target\na,b\n",
        "problem:\n  demands:\n    - {source: a, target: b}\n",
    ],
)
def test_a_file_that_is_not_json_lines_is_refused_once(tmp_path, text):
    (path := tmp_path / "requests").write_text(text)
    with pytest.raises(FormatError, match="not JSON Lines"), open_requests(str(path)):
        pass


def test_bad_first_lines_do_not_condemn_the_file(tmp_path):
    (path := tmp_path / "requests").write_text(f"{{\nheading\n {REQUEST}\n")
    with open_requests(str(path)) as requests:
        assert requests.count == 3
