# Targets of server/.
