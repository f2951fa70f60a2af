"""`Channel`: fading, copulas, and the joint chain of several users' gains."""
