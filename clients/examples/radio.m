function radio(url)
% Two radios on a live loop, from MATLAB or Octave. Replace `measure` with your own.
%
%     radio('http://127.0.0.1:8000')
    if nargin < 1
        url = 'http://127.0.0.1:8000';
    end
    settings = struct('antennas', [2 2], 'algorithm', struct('name', 'adaptive'), ...
                      'precoder', true, 'name', 'MATLAB example');
    answer = post([url '/v1/loops'], settings);
    step_url = [url '/v1/loops/' answer.id '/step'];
    for frame = 1:200
        precoders = arrayfun(@(r) r.precoder.re + 1i * r.precoder.im, answer.radios, ...
                             'UniformOutput', false);
        rate = measure(precoders);  % NaN is sent as null: a lost frame
        answer = post(step_url, struct('seq', answer.radios(1).seq, 'rate', rate));
    end
    fprintf('rate %.4f\n', rate);
end

function rate = measure(precoders)
% Transmit one frame with these precoders, and return the sum rate. Here the best is 2 ln 3.
    channels = {[1 1i; 0 0], [0 0; 1 -1]};
    streams = [channels{1} * precoders{1}, channels{2} * precoders{2}];
    rate = real(log(det(eye(2) + streams * streams')));
end

function answer = post(url, body)
% Through curl, because Octave's webwrite cannot send JSON. The key goes in a file, not a command.
    files = {tempname(), tempname()};
    cleanup = onCleanup(@() delete(files{:}));
    write_text(files{1}, jsonencode(body));
    write_text(files{2}, sprintf('Content-Type: application/json\nAuthorization: Bearer %s\n', ...
                                 getenv('MIMOLOOP_API_KEY')));
    command = 'curl -sS --fail-with-body --retry 10 --retry-connrefused -d "@%s" -H "@%s" "%s"';
    [status, text] = system(sprintf(command, files{1}, files{2}, url));
    if status ~= 0
        error('mimoloop: %s', text);
    end
    answer = jsondecode(text);
end

function write_text(path, text)
    file = fopen(path, 'w');
    fwrite(file, text);
    fclose(file);
end
