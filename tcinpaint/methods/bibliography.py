"""The papers behind the methods: the one source for `methods`, the man pages and the docs."""


class Reference(str):
    """A citation, as it is printed: `Authors (year). Title. Venue.`, and then any DOI."""

    @property
    def short(self) -> str:
        return self[: self.index(")") + 1]

    def as_described_in(self, paper: "Reference") -> str:
        """For a rival that follows one of the five papers' account of it, and not its own."""
        return f"{self} It is built as {paper.short} describe it."


# The five papers.
LIU = Reference(
    "Liu, Musialski, Wonka and Ye (2013). Tensor completion for estimating missing values in "
    "visual data. IEEE TPAMI 35(1), 208–220. doi:10.1109/TPAMI.2012.39"
)
YANG = Reference(
    "Yang, Huang and Li (undated). A splitting augmented Lagrangian method for low "
    "multilinear-rank tensor recovery. Preprint."
)
ZHANG = Reference(
    "Zhang, Zhou, Wang and Ma (2014). Hybrid singular value thresholding for tensor completion. "
    "Twenty-Eighth AAAI Conference on Artificial Intelligence."
)
XUE = Reference(
    "Xue, Qiu, Liu and Jin (2019). Truncated nuclear norm regularization for low-rank tensor "
    "completion. arXiv:1901.01997. doi:10.48550/arXiv.1901.01997"
)
YU = Reference(
    "Yu, Sun, Qiu and Xie (2019). An efficient tensor completion method via new latent nuclear "
    "norm. arXiv:1910.05986. doi:10.48550/arXiv.1910.05986"
)

# Their rivals, as the five papers list them.
BENGUA = Reference(
    "Bengua, Phien, Tuan and Do (2017). Efficient tensor completion for color image and video "
    "recovery: low-rank tensor train. IEEE Transactions on Image Processing 26(5), 2466–2479."
)
GANDY = Reference(
    "Gandy, Recht and Yamada (2011). Tensor completion and low-n-rank tensor recovery via convex "
    "optimization. Inverse Problems 27(2), 025010."
)
GUO = Reference(
    "Guo, Yao and Kwok (2017). Efficient sparse low-rank tensor completion using the Frank-Wolfe "
    "algorithm. Thirty-First AAAI Conference on Artificial Intelligence."
)
HU = Reference(
    "Hu, Zhang, Ye, Li and He (2013). Fast and accurate matrix completion via truncated nuclear "
    "norm regularization. IEEE TPAMI 35(9), 2117–2130. doi:10.1109/TPAMI.2012.271"
)
YU_LI = Reference(
    "Yu, Li, Zhao and Zhou (2019). Tensor-ring nuclear norm minimization and application for "
    "visual-data completion. ICASSP, 3142–3146."
)
ZHANG_ELY = Reference(
    "Zhang, Ely, Aeron, Hao and Kilmer (2014). Novel methods for multilinear data completion and "
    "de-noising based on tensor-SVD. CVPR, 3842–3849. doi:10.1109/CVPR.2014.485"
)

# Later baselines.
CHEN_YANG_SUN = Reference(
    "Chen, Yang and Sun (2020). A nonconvex low-rank tensor completion model for spatiotemporal "
    "traffic data imputation. Transportation Research Part C 117."
)
CHEN_LEI = Reference(
    "Chen, Lei, Saunier and Sun (2022). Low-rank autoregressive tensor completion for "
    "spatiotemporal traffic data imputation. IEEE Transactions on Intelligent Transportation "
    "Systems 23(8)."
)
JIANG = Reference(
    "Jiang, Huang, Zhao and Deng (2020). Multi-dimensional imaging data recovery via minimizing "
    "the partial sum of tubal nuclear norm. Journal of Computational and Applied Mathematics. "
    "arXiv:1712.05870."
)
LUO = Reference(
    "Luo, Zhao, Li, Ng and Meng (2024). Low-rank tensor function representation for "
    "multi-dimensional data recovery. IEEE TPAMI 46(5), 3351–3369. doi:10.1109/TPAMI.2023.3341688"
)
QIN = Reference(
    "Qin, Wang, Zhang, Wang, Luo and Huang (2022). Low-rank high-order tensor completion with "
    "applications in visual data. IEEE Transactions on Image Processing 31, 2433–2448."
)
YOKOTA = Reference(
    "Yokota, Zhao and Cichocki (2016). Smooth PARAFAC decomposition for tensor completion. IEEE "
    "Transactions on Signal Processing 64(20), 5423–5436. doi:10.1109/TSP.2016.2586759"
)
LU_TRPCA = Reference(
    "Lu, Feng, Chen, Liu, Lin and Yan (2019). Tensor robust principal component analysis with a "
    "new tensor nuclear norm. IEEE Transactions on Pattern Analysis and Machine Intelligence."
)
LU_PENG_WEI = Reference(
    "Lu, Peng and Wei (2019). Low-rank tensor completion with a new tensor nuclear norm induced by "
    "invertible linear transforms. CVPR."
)
WANG_TCTV = Reference(
    "Wang, Peng, Qin, Wang and Meng (2023). Guaranteed tensor recovery fused low-rankness and "
    "smoothness. IEEE Transactions on Pattern Analysis and Machine Intelligence."
)
XU = Reference(
    "Xu, Hao, Yin and Su (2015). Parallel matrix factorization for low-rank tensor completion. "
    "Inverse Problems and Imaging 9."
)
ZHENG_FCTN = Reference(
    "Zheng, Huang, Zhao, Zhao and Jiang (2021). Fully-connected tensor network decomposition and "
    "its application to higher-order tensor completion. AAAI."
)
ZHENG_WSTNN = Reference(
    "Zheng, Huang, Zhao, Jiang, Ji and Ma (2020). Tensor N-tubal rank and its convex relaxation "
    "for low-rank tensor recovery. Information Sciences 532."
)
YUAN = Reference(
    "Yuan, Li, Mandic, Cao and Zhao (2019). Tensor ring decomposition with rank minimization on "
    "latent space. AAAI."
)
WANG_RING = Reference(
    "Wang, Aggarwal and Aeron (2017). Efficient low rank tensor ring completion. ICCV."
)
TOMIOKA = Reference(
    "Tomioka, Hayashi and Kashima (2010). Estimation of low-rank tensors via convex optimization. "
    "arXiv:1010.0789."
)
SIGNORETTO = Reference(
    "Signoretto, Dinh, De Lathauwer and Suykens (2014). Learning with tensors: a framework based "
    "on convex optimization and spectral regularization. Machine Learning. "
    "doi:10.1007/s10994-013-5366-3"
)

# What the project's own methods build on.
DEKEL = Reference(
    "Dekel, Rubinstein, Liu and Freeman (2017). On the effectiveness of visible watermarks. CVPR."
)
KROEGER = Reference(
    "Kroeger, Timofte, Dai and Van Gool (2016). Fast optical flow using dense inverse search. "
    "ECCV, 471–488. doi:10.1007/978-3-319-46493-0_29"
)
NEWSON = Reference(
    "Newson, Almansa, Gousseau and Pérez (2017). Non-local patch-based image inpainting. Image "
    "Processing On Line 7, 373–385. doi:10.5201/ipol.2017.189"
)
YU_SAPIRO_MALLAT = Reference(
    "Yu, Sapiro and Mallat (2012). Solving inverse problems with piecewise linear estimators: from "
    "Gaussian mixture models to structured sparsity. IEEE Transactions on Image Processing 21(5), "
    "2481–2499. doi:10.1109/TIP.2011.2176743"
)


def everything() -> list[Reference]:
    return sorted((each for each in globals().values() if isinstance(each, Reference)), key=str)
