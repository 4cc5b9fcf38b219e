! A tracer that a steady wind carries over a periodic plane, by upwind differences. Each rank has a band of rows,
! and one row of halo before it. The wind along x is a parameter, which the filter estimates.
!
!     mpif90 -o tracer ../enkf.f90 tracer.f90
program tracer_model
    use, intrinsic :: iso_fortran_env, only: real64
    use mpi
    use enkf
    implicit none
    integer, parameter :: nx = 24, ny = 16, step_seconds = 600
    real(real64), allocatable, target :: tracer(:, :)
    real(real64), target :: wind ! in cells for each step
    real(real64) :: seconds
    integer :: comm, my_rank, ranks, first, rows, member, k, ierr

    call MPI_Init(ierr)
    call enkf_init(comm)
    call MPI_Comm_rank(comm, my_rank, ierr)
    call MPI_Comm_size(comm, ranks, ierr)

    first = my_rank * ny / ranks + 1
    rows = (my_rank + 1) * ny / ranks + 1 - first
    allocate (tracer(nx, 0:rows))
    call enkf_field('tracer', tracer, start=[1, first], count=[nx, rows])
    call enkf_halo('tracer', before=[0, 1], after=[0, 0])
    call enkf_field('wind', wind)

    do while (enkf_exchange(member, seconds))
        do k = 1, nint(seconds / step_seconds)
            call step()
        end do
    end do
    call enkf_finalize()
    call MPI_Finalize(ierr)

contains

    subroutine step()
        real(real64) :: along(nx, rows), across(nx, rows)

        call MPI_Sendrecv(tracer(:, rows), nx, MPI_DOUBLE_PRECISION, modulo(my_rank + 1, ranks), 0, &
                          tracer(:, 0), nx, MPI_DOUBLE_PRECISION, modulo(my_rank - 1, ranks), 0, comm, MPI_STATUS_IGNORE, ierr)
        along = wind * (tracer(:, 1:) - cshift(tracer(:, 1:), -1, dim=1))
        across = 0.125_real64 * (tracer(:, 1:) - tracer(:, :rows - 1))
        tracer(:, 1:) = tracer(:, 1:) - (along + across)
    end subroutine
end program
