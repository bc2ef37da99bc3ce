# Targets of proto/.
