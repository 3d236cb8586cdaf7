"""Values by backward induction on a grid, which share no code with twinpath.

Read `processes` (what moves), `contracts` (what is paid), `elements` (one period on one mesh) and
`induction` (all the periods) in that order. `american` has finite differences for exercise at any
time, `payoffs` puts twinpath's built-in payoffs to all these, and `estimates` turns any solution
into a number with its own error.
"""
