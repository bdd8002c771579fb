"""The numerical results of Xiong, Ng and Hanzo, measured again."""
