"""The models of record: the paper's equations in CVXPY, solved by SCIP."""
