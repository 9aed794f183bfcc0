"""Good curves where no search is exact: at several nodes, with loop flows, or under joint clearing."""
