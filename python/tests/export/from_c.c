/* Wrong calls from C have a status. */
#include <stddef.h>

#include "reactor_controller.h"

int wrong_calls_have_a_status(void) {
  reactor_controller* c = reactor_controller_create();
  double numbers[REACTOR_CONTROLLER_STATE_SIZE] = {0};
  const int holds = reactor_controller_solve(NULL, numbers) == REACTOR_CONTROLLER_INVALID &&
                    reactor_controller_solve(c, NULL) == REACTOR_CONTROLLER_INVALID &&
                    reactor_controller_gain(c, numbers) == REACTOR_CONTROLLER_INVALID &&
                    reactor_controller_planned_state(c, 99, numbers) == REACTOR_CONTROLLER_INVALID &&
                    reactor_controller_set_u_max(c, -2, numbers) == REACTOR_CONTROLLER_INVALID &&
                    reactor_controller_message(c)[0] != 0 &&
                    reactor_controller_solve(c, numbers) == REACTOR_CONTROLLER_SUCCESS;
  reactor_controller_destroy(c);
  return holds;
}
