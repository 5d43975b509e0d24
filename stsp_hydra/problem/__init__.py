"""The problem itself: instances, variants, routes, results and the route checker."""
