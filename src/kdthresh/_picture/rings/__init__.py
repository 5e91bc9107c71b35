"""The removal of ring artefacts, which faulty detector pixels draw round the rotation axis."""
