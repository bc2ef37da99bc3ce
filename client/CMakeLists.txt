# Targets of client/.
