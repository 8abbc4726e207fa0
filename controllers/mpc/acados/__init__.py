"""The MPC problem solved by acados: SQP-RTI in generated C."""
