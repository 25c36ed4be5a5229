"""Where the methods come from."""

LIU = "Liu, Musialski, Wonka and Ye, Tensor Completion for Estimating Missing Values in Visual Data"
