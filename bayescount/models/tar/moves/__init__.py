"""The Carlin-Chib/Gibbs engine for threshold autoregressions."""
