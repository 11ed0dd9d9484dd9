"""Doing the retrieval's work at scale: plan, take in, retrieve in pieces, commit. It makes no scientific decision."""
