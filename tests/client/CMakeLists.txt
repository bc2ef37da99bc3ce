# Targets of tests/client/.
