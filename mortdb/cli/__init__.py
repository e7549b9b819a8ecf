"""The command line: parse, call a service, print."""

import gc

# Importing libraries and reading rows make many objects and little garbage. Looking for it at the usual rate
# would take a fifth of a short command's time. It is set here so as to hold before click is imported.
gc.set_threshold(200_000)
