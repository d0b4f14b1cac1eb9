"""Where did telescopes point, how deep did they see, and what shape are their fields?"""
