! The client of enkf-mpi, for a Fortran model that is coupled in memory. Copy this file into your model,
! and compile it with the model's MPI. It needs nothing else. docs/in-memory.md describes the protocol.
!
!     call MPI_Init(ierr)
!     call enkf_init(comm)                          use comm in place of MPI_COMM_WORLD
!     call enkf_field('temp', temp, start, count)   once for each field; temp must be a target
!     do while (enkf_exchange(member, seconds))
!         call advance(temp, seconds)
!     end do
!     call enkf_finalize()
!     call MPI_Finalize(ierr)
!
! Every rank makes every call. A mistake ends the whole job with a message, so no call returns an error.
module enkf
    use, intrinsic :: iso_c_binding
    use, intrinsic :: iso_fortran_env, only: int8, int32, real32, real64
    use mpi
    implicit none
    private
    public :: enkf_init, enkf_field, enkf_halo, enkf_exchange, enkf_time, enkf_finalize

    ! Registers this rank's block of a variable of the members' files. The block starts at start(d), from 1, and has
    ! count(d) values along each of the array's dimensions. Their order is the reverse of ncdump's, without the time.
    ! A scalar or a whole variable needs neither. The array must be a target, and stay where it is until enkf_finalize.
    interface enkf_field
        module procedure field_real32, field_real64
    end interface

    integer, parameter :: model_word = int(z'656e6b6d'), version = 1, tag = 0, group_tag = 1, failure_tag = 2
    integer, parameter :: stop_order = 0, describe_order = 2, advance_order = 3, hand_back_order = 4
    integer, parameter :: apart = 0, registering = 1, running = 2, done = 3

    type, bind(c) :: order_t
        real(c_double) :: kind = 0
        real(c_double) :: number = 0  ! the exit status, the ranks of an instance, or the member
        real(c_double) :: length = 0  ! of the list of pieces that follows
        real(c_double) :: seconds = 0 ! by which to advance it
        real(c_double) :: time = 0
    end type

    type :: field_t
        character(:), allocatable :: name
        type(c_ptr) :: values = c_null_ptr
        integer :: value_bytes = 0
        integer, allocatable :: extent(:), start(:), count(:), before(:), after(:)
    end type

    integer :: stage = apart
    integer :: leader = -1         ! the first rank of enkf-mpi
    integer :: model_rank = 0      ! among all ranks of the model
    type(order_t), target :: order ! the latest
    type(field_t), allocatable :: fields(:)
    ! For each piece of the present member: its rank, its field, and its start and count within the block.
    integer(int32), allocatable, target :: pieces(:)

    interface ! to the C library, which every Fortran program is linked with
        integer(c_int) function usleep(microseconds) bind(c)
            import :: c_int
            integer(c_int), value :: microseconds
        end function
        integer(c_int) function atexit(handler) bind(c)
            import :: c_int, c_funptr
            type(c_funptr), value :: handler
        end function
        integer(c_size_t) function c_write(descriptor, text, length) bind(c, name='write')
            import :: c_char, c_int, c_size_t
            integer(c_int), value :: descriptor
            character(kind=c_char), intent(in) :: text(*)
            integer(c_size_t), value :: length
        end function
        subroutine c_exit(status) bind(c, name='exit')
            import :: c_int
            integer(c_int), value :: status
        end subroutine
    end interface

contains

    ! Joins enkf-mpi, and returns the communicator of this rank's instance of the model. Call it right after MPI_Init.
    ! With mpi_f08, pass comm%mpi_val.
    subroutine enkf_init(comm)
        integer, intent(out) :: comm
        integer, allocatable :: ranks(:)
        integer :: instance_size, first, world, instance, key, ierr

        call greet(ranks)
        call take_order()
        instance_size = nint(order%number)
        first = model_rank / instance_size * instance_size
        call MPI_Comm_group(MPI_COMM_WORLD, world, ierr)
        call MPI_Group_incl(world, instance_size, ranks(first + 1:first + instance_size), instance, ierr)
        call MPI_Comm_create_group(MPI_COMM_WORLD, instance, group_tag, comm, ierr)
        call MPI_Group_free(instance, ierr)
        call MPI_Group_free(world, ierr)

        allocate (fields(0))
        stage = registering
        call MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_finalize, key, 0_MPI_ADDRESS_KIND, ierr)
        call MPI_Comm_set_attr(MPI_COMM_SELF, key, 0_MPI_ADDRESS_KIND, ierr)
        ierr = atexit(c_funloc(enkf_check_not_early))
    end subroutine

    subroutine field_real32(name, values, start, count)
        character(*), intent(in) :: name
        real(real32), target, intent(inout) :: values(..)
        integer, intent(in), optional :: start(:), count(:)

        call add_field(name, values, 4, start, count)
    end subroutine

    subroutine field_real64(name, values, start, count)
        character(*), intent(in) :: name
        real(real64), target, intent(inout) :: values(..)
        integer, intent(in), optional :: start(:), count(:)

        call add_field(name, values, 8, start, count)
    end subroutine

    ! Says that a registered array has before(d) more values ahead of its block, and after(d) behind it.
    ! Those are neither read nor written.
    subroutine enkf_halo(name, before, after)
        character(*), intent(in) :: name
        integer, intent(in) :: before(:), after(:)
        integer :: k

        if (stage /= registering) call fail('must call enkf_init before, and enkf_exchange after, it gives the halo of '//name)
        do k = size(fields), 1, -1
            if (fields(k)%name == name) exit
        end do
        if (k == 0) call fail('must register a field before it gives the halo of '//name)
        call check_one_each(fields(k), before)
        call check_one_each(fields(k), after)
        if (any(before < 0 .or. after < 0)) call fail('gives a negative halo for '//name)
        fields(k)%before = before
        fields(k)%after = after
    end subroutine

    ! Hands back the last forecast, if there was one, and fills the fields with the next state to advance by some seconds.
    ! Members count from 1, and the truth of a twin experiment is 0. It is false once nothing is left to do.
    logical function enkf_exchange(member, seconds)
        integer, intent(out) :: member
        real(real64), intent(out) :: seconds

        enkf_exchange = .false.
        member = 0
        seconds = 0
        if (stage == apart) call fail('calls enkf_exchange before enkf_init')
        if (stage == done) return
        if (stage == running) call announce_forecast()
        do
            call take_order()
            select case (nint(order%kind))
            case (describe_order)
                call describe_fields()
            case (hand_back_order)
                call move_pieces(sends=.true.)
            case (advance_order)
                exit
            case (stop_order)
                stage = done
                return
            end select
        end do
        stage = running
        call receive_state()
        member = nint(order%number)
        seconds = order%seconds
        enkf_exchange = .true.
    end function

    ! Returns the time of the state that enkf_exchange has given, in seconds after cycle.start.
    pure real(real64) function enkf_time()
        enkf_time = order%time
    end function

    ! Leaves enkf-mpi. Call it before MPI_Finalize.
    subroutine enkf_finalize()
        call enkf_check_not_early()
        if (allocated(fields)) deallocate (fields)
        if (allocated(pieces)) deallocate (pieces)
    end subroutine

    subroutine add_field(name, values, value_bytes, start, count)
        character(*), intent(in) :: name
        type(*), target, intent(inout) :: values(..)
        integer, intent(in) :: value_bytes
        integer, intent(in), optional :: start(:), count(:)
        type(field_t) :: f

        if (stage /= registering) call fail('must call enkf_init before, and enkf_exchange after, it registers '//name)
        f%name = trim(name)
        f%value_bytes = value_bytes
        f%extent = shape(values)
        if (all(f%extent > 0)) then
            if (.not. is_contiguous(values)) call fail('gives a section of an array for '//name//'; give the whole and its halo')
            f%values = c_loc(values)
        end if
        f%before = 0 * f%extent
        f%after = f%before
        f%start = f%before + 1
        f%count = f%extent
        if (present(start)) f%start = start
        if (present(count)) f%count = count
        call check_one_each(f, f%start)
        call check_one_each(f, f%count)
        if (any(f%start < 1)) call fail('gives a start below 1 for '//name)
        fields = [fields, f]
    end subroutine

    subroutine check_one_each(f, numbers)
        type(field_t), intent(in) :: f
        integer, intent(in) :: numbers(:)

        if (size(numbers) /= size(f%extent)) call fail('must give one number for each dimension of the array of '//f%name)
    end subroutine

    ! Lists the model's ranks, and finds the leader and this rank among them.
    subroutine greet(ranks)
        integer, allocatable, intent(out) :: ranks(:)
        integer(int32), target, asynchronous :: greeting(2)
        integer(int32), allocatable, target, asynchronous :: greetings(:, :)
        integer(int8), pointer, contiguous :: sent(:), received(:)
        integer :: world_rank, world_size, request, r, ierr

        call MPI_Comm_rank(MPI_COMM_WORLD, world_rank, ierr)
        call MPI_Comm_size(MPI_COMM_WORLD, world_size, ierr)
        greeting = [model_word, version]
        allocate (greetings(2, world_size))
        sent => buffer(c_loc(greeting))
        received => buffer(c_loc(greetings))
        call MPI_Iallgather(sent, 8, MPI_BYTE, received, 8, MPI_BYTE, MPI_COMM_WORLD, request, ierr)
        call await(request)
        ranks = pack([(r, r=0, world_size - 1)], greetings(1, :) == model_word)
        model_rank = count(ranks < world_rank)
        leader = minval([(r, r=0, world_size - 1)], mask=greetings(1, :) /= model_word)
        if (size(ranks) == world_size) then
            call fail('was started without enkf-mpi; use mpirun -np 1 enkf-mpi run job.toml : -np N ./model')
        end if
    end subroutine

    ! Takes the next order. If enkf-mpi has failed, it has said why, and the model ends here.
    subroutine take_order()
        integer(int8), pointer, contiguous :: received(:)
        integer :: request, ierr

        received => buffer(c_loc(order))
        call MPI_Irecv(received, int(c_sizeof(order)), MPI_BYTE, leader, tag, MPI_COMM_WORLD, request, ierr)
        call await(request)
        if (nint(order%kind) == stop_order .and. (nint(order%number) /= 0 .or. stage == apart)) then
            stage = done
            call MPI_Finalize(ierr)
            call c_exit(nint(order%number, c_int))
        end if
    end subroutine

    ! Sends the leader the length of a text, and then that text, with a line for each field in the file's order.
    subroutine describe_fields()
        character(:), allocatable :: text
        character(512) :: numbers
        integer :: k, d, ierr

        text = ''
        do k = 1, size(fields)
            associate (f => fields(k))
                if (all(f%count > 0) .and. any(f%before + f%count + f%after /= f%extent)) then
                    call fail('has an array of the wrong size for '//f%name//': it is '//listed(f%extent)// &
                              ', but its block and halo are '//listed(f%before + f%count + f%after))
                end if
                write (numbers, '(*(i0, 1x))') f%value_bytes, size(f%count), &
                    (f%start(d) - 1, f%count(d), d=size(f%count), 1, -1)
                text = text//trim(numbers)//' '//f%name//achar(10)
            end associate
        end do
        call MPI_Send(transfer(int(len(text), int32), [0_int8]), 4, MPI_BYTE, leader, tag, MPI_COMM_WORLD, ierr)
        if (len(text) > 0) call MPI_Send(transfer(text, [0_int8]), len(text), MPI_BYTE, leader, tag, MPI_COMM_WORLD, ierr)
    end subroutine

    ! Returns the datatype that picks a piece out of a field's array.
    ! The ranges are its start, from 0, and its count along each dimension, in the file's order.
    integer function piece_of(f, ranges) result(piece)
        type(field_t), intent(in) :: f
        integer(int32), intent(in) :: ranges(:)
        integer :: starts(size(f%count)), counts(size(f%count)), ierr

        starts = f%before + ranges(size(ranges) - 1:1:-2)
        counts = ranges(size(ranges):2:-2)
        ! The bytes of a value are one more dimension.
        call MPI_Type_create_subarray(size(counts) + 1, [f%value_bytes, f%extent], [f%value_bytes, counts], &
                                      [0, starts], MPI_ORDER_FORTRAN, MPI_BYTE, piece, ierr)
        call MPI_Type_commit(piece, ierr)
    end function

    ! Sends each piece to its rank, or receives it from there. All start at once, so that no rank waits for another.
    subroutine move_pieces(sends)
        logical, intent(in) :: sends
        integer(int8), pointer, contiguous :: values(:)
        integer :: requests(size(pieces) / 2), started, first, last, rank, field, piece, k, ierr

        started = 0
        last = 0
        do while (last < size(pieces))
            rank = pieces(last + 1)
            field = pieces(last + 2) + 1
            first = last + 3
            last = last + 2 + 2 * size(fields(field)%count)
            piece = piece_of(fields(field), pieces(first:last))
            values => buffer(fields(field)%values)
            started = started + 1
            if (sends) then
                call MPI_Isend(values, 1, piece, rank, tag, MPI_COMM_WORLD, requests(started), ierr)
            else
                call MPI_Irecv(values, 1, piece, rank, tag, MPI_COMM_WORLD, requests(started), ierr)
            end if
            call MPI_Type_free(piece, ierr)
        end do
        do k = 1, started
            call MPI_Wait(requests(k), MPI_STATUS_IGNORE, ierr)
        end do
    end subroutine

    subroutine announce_forecast()
        integer(int8), save :: ready(1) = 1_int8
        integer :: request, ierr

        call MPI_Issend(ready, 1, MPI_BYTE, leader, tag, MPI_COMM_WORLD, request, ierr)
        call await(request)
    end subroutine

    subroutine receive_state()
        integer(int8), pointer, contiguous :: received(:)
        integer :: ierr

        if (allocated(pieces)) deallocate (pieces)
        allocate (pieces(nint(order%length)))
        if (size(pieces) == 0) return
        received => buffer(c_loc(pieces))
        call MPI_Recv(received, 4 * size(pieces), MPI_BYTE, leader, tag, MPI_COMM_WORLD, MPI_STATUS_IGNORE, ierr)
        call move_pieces(sends=.false.)
    end subroutine

    ! Returns the first byte at an address. All of MPI's buffers thus have one type, which some compilers demand.
    function buffer(address)
        type(c_ptr), intent(in) :: address
        integer(int8), pointer, contiguous :: buffer(:)

        call c_f_pointer(address, buffer, [1])
    end function

    ! Sleeps while it waits, since MPI_Wait would keep the core from the analysis.
    subroutine await(request)
        integer, intent(inout) :: request
        real :: nap
        logical :: is_done
        integer :: ierr

        nap = 20e-6
        do
            call MPI_Test(request, is_done, MPI_STATUS_IGNORE, ierr)
            if (is_done) return
            call pause_for(nap)
            if (nap < 1e-3) nap = 1.1 * nap
        end do
    end subroutine

    subroutine pause_for(seconds)
        real, intent(in) :: seconds
        integer(c_int) :: interrupted

        interrupted = usleep(nint(1e6 * seconds, c_int))
    end subroutine

    ! Waits for some tenths of a second, and finds out whether any rank has told of a failure.
    subroutine listen_for(tenths, is_told)
        integer, intent(in) :: tenths
        logical, intent(out) :: is_told
        integer :: k, ierr

        do k = 1, 20 * tenths
            call pause_for(0.005)
            call MPI_Iprobe(MPI_ANY_SOURCE, failure_tag, MPI_COMM_WORLD, is_told, MPI_STATUS_IGNORE, ierr)
        end do
    end subroutine

    function listed(numbers) result(text)
        integer, intent(in) :: numbers(:)
        character(:), allocatable :: text
        character(256) :: line

        write (line, '(*(i0, :, " x "))') numbers
        text = trim(line)
    end function

    ! Ends the whole job. The ranks take turns, and the first tells the others, so that a mistake is told once.
    subroutine fail(mistake)
        character(*), intent(in) :: mistake
        character(:), allocatable :: message
        logical :: is_told
        integer :: turn, world_size, request, r, ierr
        integer(c_size_t) :: written

        turn = model_rank
        if (stage == apart) call MPI_Comm_rank(MPI_COMM_WORLD, turn, ierr)
        stage = done
        call listen_for(mod(turn, 64) + 1, is_told)
        if (is_told) call pause_for(10.0)
        ! A model that fails within a write to the error unit leaves that unit locked.
        message = 'enkf-mpi: rank '//listed([model_rank])//' of the model '//mistake//achar(10)
        written = c_write(2_c_int, message, len(message, c_size_t))
        call MPI_Comm_size(MPI_COMM_WORLD, world_size, ierr)
        do r = 0, world_size - 1
            call MPI_Isend([0_int8], 0, MPI_BYTE, r, failure_tag, MPI_COMM_WORLD, request, ierr)
        end do
        call listen_for(2, is_told) ! while MPI delivers those, and the launcher the message
        call MPI_Abort(MPI_COMM_WORLD, 1, ierr)
    end subroutine

    subroutine enkf_check_not_early() bind(c)
        if (stage == registering .or. stage == running) call fail('has ended before enkf_exchange returned false')
    end subroutine

    ! MPI_Finalize calls this first, as it deletes the attributes of MPI_COMM_SELF.
    subroutine on_finalize(comm, key, value, extra, ierr)
        integer :: comm, key, ierr
        integer(MPI_ADDRESS_KIND) :: value, extra

        if (.false.) ierr = comm + key + int(value + extra) ! so that no compiler warns of unused arguments
        call enkf_check_not_early()
        ierr = MPI_SUCCESS
    end subroutine
end module
