/* What the library that stands in for HPIPM tells of itself; see docs/peers.md. Any thread may ask. */
#pragma once

#ifdef __cplusplus
extern "C" {
#endif

/* The calls of d_ocp_qp_ipm_solve that proxlq has answered, and those that it has left to HPIPM. */
long proxlq_hpipm_solved(void);
long proxlq_hpipm_handed_over(void);

/* Why it left the last one, or "". */
const char* proxlq_hpipm_last_reason(void);

#ifdef __cplusplus
}
#endif
