"""Seeded random models, and a judge that tries to refute pof's claims on them by sampling."""
