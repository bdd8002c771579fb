% Writes the files beside it, with `octave write.m`. Those here are from Octave 7.3.
save_header_format_string("# Created by Octave");
A = [0.5+1i, -1.25; 2i, 0.75-0.5i; -1.5, 3];
b = [1.5-2i; 0.25; -1+0.5i];
link.config.note = "a string";
link.data.H = A;
link.data.y = b;
cell_H = {A, 2*A, 3*A; 4*A, 5*A, 6*A};
cell_y = {b, 2*b, 3*b; 4*b, 5*b, 6*b};
trial = struct("channel", cell_H(1, :), "signal", cell_y(1, :));
pages_H = cat(3, A, 2*A, 3*A, 4*A);
pages_y = b * (1:4);
sparse_H = sparse(A);
integer_H = int16([3 -4; 5 6; -7 8]);
diagonal_H = diag([2i 3], 3, 2);
save -v7 workspace-v7.mat
save -hdf5 workspace.h5
single_H = single(A);
[~, ~, permutation_H] = lu([1 2 0; 0 1 5; 7 0 1]);
range_y = 2:3:8;
handle = @(x) x + b;
save workspace.mat
