# pemb-serve on a CPU. This file has not been run: no image was built from it.
#   docker build --tag pembtools .
#   docker run --env PEMB_API_KEY=secret --publish 8000:8000 --volume nets:/home/pemb pembtools
FROM python:3.12-slim

RUN useradd --create-home pemb

COPY . /source
RUN python /source/tools/install_light.py --extras serve,transcribe --no-cache-dir

# The nets are downloaded into the home folder at the first start.
USER pemb
WORKDIR /home/pemb
EXPOSE 8000
HEALTHCHECK --start-period=10m \
    CMD ["python", "-c", "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/health')"]
ENTRYPOINT ["pemb-serve", "--host", "0.0.0.0"]
