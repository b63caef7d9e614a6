"""Times the routes and the back ends against each other, on the user's machine."""
