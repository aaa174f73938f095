from google.protobuf import json_format

from bellflow import v1


def triangle(**problem):
    """Amsterdam to Utrecht: 3 pairs/s directly at w = 0.7, and 8 by Leiden at w = 0.9."""
    links = [
        {"id": "direct", "source": "Amsterdam", "target": "Utrecht", "capacity": 3, "werner": 0.7},
        {"id": "first", "source": "Amsterdam", "target": "Leiden", "capacity": 20, "werner": 0.9},
        {"id": "second", "source": "Leiden", "target": "Utrecht", "capacity": 16, "loss": 0},
    ]
    defaults = {
        "network": {"swap_success": 0.5, "links": links},
        "demands": [{"id": "main", "source": "Amsterdam", "target": "Utrecht"}],
        "requirement": {"total_rate": 6},
    }
    return json_format.ParseDict({"problem": defaults | problem}, v1.SolveRequest())
