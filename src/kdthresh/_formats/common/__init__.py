"""What several formats need: lazy arrays over bytes, text headers, units and errors."""
