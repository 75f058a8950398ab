"""The heat balance at the nodes: what FEM and FDM share in turning a Problem into equations."""
