"""Monte Carlo studies: study -> cells -> fits -> tables -> summary and figures."""
