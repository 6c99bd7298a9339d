"""The FastAPI app: its routes, access, quotas and webhooks."""
