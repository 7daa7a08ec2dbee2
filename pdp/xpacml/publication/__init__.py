"""What publishing a folder does to what people have said. Nothing here reads a clock or a file.

    publication = Publication(in_force, proposed, now=now)  # once
    if not publication.breaks(text):  # for each distinct policy
        lapse, shifts, reached = publication.lapse(text), publication.shifts(text), publication.reached(text)
        asked_again = len(publication.outdated(text))

A person's policy is judged by itself. What the other layers refuse today, they may permit tomorrow, and by then a no
that was lost would not be missed.
"""

from pdp.xpacml.publication.comparing import Added, Lapse, Publication

__all__ = ["Added", "Lapse", "Publication"]
