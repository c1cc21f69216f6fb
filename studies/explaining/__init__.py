"""Why a plan is better, found by simulating it in parts and under other traffic. The report shows this."""
