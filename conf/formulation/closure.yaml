# Order the stops on the shortest-path closure.
name: closure
