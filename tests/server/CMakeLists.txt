# Targets of tests/server/.
