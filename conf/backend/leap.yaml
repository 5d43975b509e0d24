# D-Wave's hybrid CQM solver; needs a token, and costs Leap time.
name: leap
