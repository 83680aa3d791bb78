"""Independent references and real servers, shared by the tests."""
