"""Files of nodes and edges: GML, GraphML, JSON in several layouts, and SeQUeNCe's."""
