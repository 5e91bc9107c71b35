"""The step that removes the rings which faulty detector pixels draw round the axis."""
